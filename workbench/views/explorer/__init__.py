"""The explorer: one Panel app, in a notebook or served."""
