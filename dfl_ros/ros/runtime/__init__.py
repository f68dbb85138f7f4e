"""A node's life: its base class, and how it is started, run and stopped."""
