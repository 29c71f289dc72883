"""Seeded generators whose truth is known."""

__all__: list[str] = []
