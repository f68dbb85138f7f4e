"""Reading and writing the files that users keep: sites, tables, tracks and models."""
