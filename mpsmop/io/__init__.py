"""Input and output: `files` reads and writes formats, `checks` makes clean tables, and `display` makes HTML."""
