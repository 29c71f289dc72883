"""Choosing channels."""

from typing import Any


def pick_nodes(data: Any, picks: Any) -> Any:
    """The picked nodes of data that are already labelled."""
    return data if picks is None else data.sel(node=[picks] if isinstance(picks, str) else list(picks))
