"""Multi-project scheduling and material ordering."""
