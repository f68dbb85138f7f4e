"""The `dfl` command."""
