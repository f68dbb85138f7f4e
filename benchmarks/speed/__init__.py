"""Speed benchmarks. Each module's ``section()`` gives its part of docs/speed.md."""
