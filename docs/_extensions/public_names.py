"""The directive `public-names`, which documents all that a module makes public, so that no name can be left out."""

from importlib import import_module
from inspect import ismodule
from typing import Any

from docutils.statemachine import StringList
from sphinx.util.docutils import SphinxDirective
from sphinx.util.parsing import nested_parse_to_nodes

import workbench as wb


def _entry(name: str, value: Any) -> list[str]:
    if not isinstance(value, type):
        return [f".. autofunction:: {name}", ""]
    members = [] if value is wb.Accessor else ["   :members:"]  # the accessor's have a page of their own
    return [f".. autoclass:: {name}", *members, ""]


def _overview(names: Any) -> list[str]:
    return [".. autosummary::", "   :nosignatures:", "", *(f"   {name}" for name in names), ""]


def _accessor() -> list[str]:
    methods = [f"Accessor.{name}" for name in vars(wb.Accessor) if not name.startswith("_")]
    entries = [line for method in methods for line in (f".. automethod:: {method}", "")]
    return [".. currentmodule:: workbench", "", *_overview(f"~{method}" for method in methods), *entries]


def _module(path: str) -> list[str]:
    module = import_module(path)
    values = {name: getattr(module, name) for name in module.__all__}
    callables = {name: value for name, value in values.items() if callable(value)}
    entries = [line for name, value in callables.items() for line in _entry(name, value)]
    return [f".. currentmodule:: {path}", "", *_overview(callables), *entries]


def _studies() -> list[str]:
    lines = []
    for name in wb.studies.__all__:
        if ismodule(getattr(wb.studies, name)):
            lines += [f"``{name}``", "-" * (len(name) + 4), "", *_module(f"workbench.studies.{name}")]
    return lines


class PublicNames(SphinxDirective):
    """Its argument is a module's name, `accessor`, or `studies` for the module of each study."""

    required_arguments = 1

    def run(self) -> list[Any]:
        (subject,) = self.arguments
        special = {"accessor": _accessor, "studies": _studies}
        lines = special[subject]() if subject in special else _module(subject)
        return nested_parse_to_nodes(self.state, StringList(lines, source=subject))


def setup(app: Any) -> None:
    app.add_directive("public-names", PublicNames)
    # A new name changes no file that the page is known to depend on.
    app.connect("env-get-outdated", lambda _app, env, *_: [name for name in env.all_docs if "reference/" in name])
