"""Recordings, events, cohorts and saved results."""
