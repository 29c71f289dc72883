"""The Methods paragraph says what ran, and the command repeats it."""

import json
import re
import subprocess

import pytest

import workbench as wb
from tests.support.helpers import noise
from tests.support.small_study import write_study
from workbench import cli
from workbench.reports import methods as wording
from workbench.reports.methods import methods
from workbench.reports.repeating import command_for
from workbench.reports.steps import histories_in
from workbench.reports.studies import find_study


def call(name, **arguments):
    return {"call": name, "arguments": arguments}


def test_the_paragraph_follows_the_saved_history(tmp_path):
    networks = noise().dfn.filter(1, 30).dfn.connectivity("plv", window=2, step=1, bands="alpha")
    wb.save({"p": networks}, tmp_path / "a.nc")
    paragraph, references = methods(histories_in(tmp_path / "a.nc"))
    assert "band-pass filtered from 1 Hz to 30 Hz" in paragraph
    assert "phase-locking value (Lachaux et al., 1999) in alpha (8\N{EN DASH}13 Hz), in windows of 2 s" in paragraph
    assert [each[:22] for each in references] == ["Lachaux et al. (1999)."]


def test_settings_without_effect_are_not_claimed():
    plot = call("recurrence", distance="frobenius", rate=0.05, threshold=0.3)
    history = [
        call("distances", distance="cosine"),
        plot,
        call("rqa", measures=["DET"], distance="frobenius", rate=0.05),
    ]
    paragraph, _ = methods([history])
    assert "cosine distance" in paragraph
    assert "threshold of 0.3" in paragraph
    assert not re.search(r"Frobenius|0\.05", paragraph)


def test_each_step_comes_once_and_after_what_led_to_it():
    cleaning = call("reject", artefacts={"sizes": {}, "history": [call("filter", l_freq=1), call("artefacts")]})
    start = [call("filter", l_freq=1), cleaning]
    test = call("classify", control={"sizes": {}, "history": start})
    histories = [[*start, test], *([*start, call("ntf", rank=rank), test] for rank in (2, 3))]
    sentences = methods(histories)[0].replace("al., ", "").split(". ")
    expected = ["high-pass", "identified", "as missing", "with rank 2", "also done with rank 3", "predicted"]
    assert all(text in sentence for text, sentence in zip(expected, sentences, strict=True))


def test_unknown_calls_and_values_are_given_by_name():
    history = [call("connectivity", metric="{x} [lee1999]", novel=3), call("own_step", window=2, exact=True, off=None)]
    paragraph, references = methods([history])
    assert paragraph == (
        "Functional networks were estimated by {x} [lee1999], with novel 3. "
        "The step “own_step” was applied, with windows of 2 s and the option exact."
    )
    assert references == []


def test_every_citation_has_its_reference_and_every_reference_is_cited():
    cited = {
        key for keys in wording._CITATION.findall(json.dumps(wording._table("methods"))) for key in keys.split(", ")
    }
    assert cited == set(wording._table("references"))


@pytest.mark.parametrize(
    "value",
    [
        "it's $(touch x) `touch x`; *.edf",
        "-x.edf",
        ["a, b.edf", "it's", "*", "007", "C:\\new\\a.edf", "a: #b", '"q"'],
        {"p 1": ["[a].edf", "&b"], "007": "~/n*/c.edf"},
    ],
)
def test_the_command_gives_the_same_parameters_back(here, value):
    study = find_study(write_study("data: str | list[str] | dict[str, str | list[str]] = ''\nsnrs: list[float] = []"))
    given = {"data": value, "snrs": [-10.0, 1e-7]}
    stand_in = "workbench() { printf '%s\\0' \"$@\"; }\n"
    words = subprocess.check_output(["sh", "-c", stand_in + command_for(study, given, export=True)], text=True)
    arguments = cli._parsed(words.split("\0")[:-1])
    assert find_study(arguments.study).check(cli._parameters(arguments.parameter)) == given
    assert arguments.export


def test_a_switch_is_told_by_what_it_does():
    told = {each: methods([[call("preictal_test", fdr=0.1, detrend=each)]])[0] for each in (None, True, False)}
    assert "off the profiles that had a slow trend (off all, if the null kept the time of day)" in told[None]
    assert told[True].endswith("with the running median taken off every profile.")
    assert "median" not in told[False]
