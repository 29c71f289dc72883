"""Running studies, and what their notebooks share."""
