"""One module a topic. Its `run()` yields rows for the table in docs/validation.md."""
