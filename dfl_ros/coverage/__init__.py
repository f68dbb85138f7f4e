"""The error bound, blind spots and node placement."""
