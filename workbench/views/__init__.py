"""Figures, as HoloViews objects."""
