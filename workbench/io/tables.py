"""Tables as people save them."""

from pathlib import Path
from typing import Any

import pandas as pd


def read_text(path: Path) -> str:
    """A text file's content."""
    return path.read_text("utf-8-sig")


def read_table(path: Any) -> pd.DataFrame:
    """A table whose cells are all text."""
    return pd.read_csv(path, sep=None, engine="python", dtype=str, keep_default_na=False, encoding="utf-8-sig")
