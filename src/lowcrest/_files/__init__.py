"""Reading and writing users' files: tables, samples, specs and recordings."""
