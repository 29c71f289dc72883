"""From signals to networks, and from networks to measures of their nodes."""
