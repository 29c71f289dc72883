"""Every public name says what it returns, and has an example that holds."""

import ast
import doctest
import inspect
import re

import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import workbench as wb
from workbench.reports.studies import find_study

MODULES = {"wb": wb} | {name: getattr(wb, name) for name in ("stats", "simulate", "views", "reports", "studies")}
PUBLIC = {f"dfn.{name}": getattr(wb.Accessor, name) for name in vars(wb.Accessor) if not name.startswith("_")} | {
    f"{prefix}.{name}": getattr(module, name)
    for prefix, module in MODULES.items()
    for name in module.__all__
    if callable(getattr(module, name))
}

STUDIES = {name: value for name in wb.studies.__all__ if inspect.ismodule(value := getattr(wb.studies, name))}
#: The studies' other functions quote their notebook, which the test of its report runs.
WITH_EXAMPLES = PUBLIC | {
    f"{prefix}.{name}": getattr(module, name)
    for prefix, module in STUDIES.items()
    for name in module.__all__
    if ">>>" in getattr(module, name).__doc__
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_makes_public_just_what_its_notebook_calls_and_quotes_it_truly(name):
    cells = nbformat.read(find_study(name).path, as_version=4).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert set(re.findall(r"\bstudy\.(\w+)", code)) == set(STUDIES[name].__all__)
    calls = {ast.dump(each) for each in ast.walk(ast.parse(code)) if isinstance(each, ast.Call)}
    for function in (each for each in STUDIES[name].__all__ if f"{name}.{each}" not in WITH_EXAMPLES):
        (quoted,) = re.findall(r"In the notebook:\s+`(.+)`", getattr(STUDIES[name], function).__doc__)
        assert f"study.{function}" in quoted
        assert ast.dump(ast.parse(quoted, mode="eval").body) in calls, quoted


def test_every_function_says_what_it_returns():
    functions = {name: value for name, value in PUBLIC.items() if not isinstance(value, type)}
    assert [name for name, value in functions.items() if not re.search(r"\bReturns\b", value.__doc__)] == []


@pytest.mark.filterwarnings("ignore::workbench.DataWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(WITH_EXAMPLES[name]).partition("Examples\n--------\n")[2]
    test = doctest.DocTestParser().get_doctest(text, {"wb": wb, "np": np, "pd": pd, "xr": xr}, name, None, 0)
    executed = "".join(each.source for each in test.examples if not each.options.get(doctest.SKIP))
    assert executed, "It has no example that runs."
    if not isinstance(WITH_EXAMPLES[name], type):
        assert f".{name.partition('.')[2]}(" in executed, "Its example does not call it."
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not outcome.failed, "".join(report)
