"""Builds the manual, and its reference from the docstrings: `make docs`."""

from typing import Any

import workbench as wb

project = "dfn-workbench"
release = wb.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_use_rtype = False
napoleon_custom_sections = [("Returns", "notes_style")]
html_show_copyright = False
html_theme_options = {"page_width": "1200px"}


def _entries(module: Any) -> list[str]:
    kinds = {name: getattr(module, name) for name in module.__all__ if name != "Accessor"}
    return [
        f".. auto{'class' if isinstance(value, type) else 'function'}:: {module.__name__}.{name}"
        for name, value in kinds.items()
        if callable(value)
    ]


def _reference(_app: Any, page: str, source: list[str]) -> None:
    """List every public name, so that none can be left out."""
    if page != "reference":
        return
    methods = [f".. automethod:: workbench.Accessor.{name}" for name in vars(wb.Accessor) if not name.startswith("_")]
    sections = {"The `.dfn` accessor": methods}
    sections |= {
        f"`{module.__name__}`": _entries(module) for module in (wb, wb.stats, wb.simulate, wb.views, wb.reports)
    }
    for title, entries in sections.items():
        source[0] += f"\n## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", _reference)
