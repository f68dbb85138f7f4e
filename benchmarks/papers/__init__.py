"""The papers' published figures beside ours, one module for each section of docs/papers.md."""
