"""The default tracker, which counts and follows people. docs/auto.md explains it."""
