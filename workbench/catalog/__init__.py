"""Named datasets, and the ways in which studies open their data."""
