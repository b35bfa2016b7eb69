"""Raw cells become checked tables: the schema, the limits, and every message about bad input."""
