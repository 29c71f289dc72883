"""A Methods paragraph and its references, worded from the steps that really ran."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from workbench.core.bands import BANDS
from workbench.reports.steps import History, Step, steps_of
from workbench.studies.shared.wording import in_words

_PLACE, _CITATION = re.compile(r"\{(\w+)\}"), re.compile(r"\[(\w+\d{4}(?:, \w+\d{4})*)\]")
_MOST_VALUES, _MOST_VARIANTS = 20, 6


@cache
def _table(name: str) -> dict[str, Any]:
    return dict(yaml.safe_load((Path(__file__).parent / "templates" / f"{name}.yaml").read_bytes()))


def _is_data(value: Any) -> bool:
    """Whether an argument was an array, a table or a dict or list of these, and so no setting."""
    if isinstance(value, list):
        return any(map(_is_data, value))
    return isinstance(value, dict) and ("sizes" in value or "onset" in value or any(map(_is_data, value.values())))


def _is_switch(name: str, value: Any) -> bool:
    return name in _table("methods")["switches"] and (value is None or isinstance(value, bool))


def _settings(arguments: dict[str, Any], previous: str) -> dict[str, Any]:
    """The arguments that had an effect on the method."""
    wording = _table("methods")
    given = {
        name: wording["switches"][name].get(value) if _is_switch(name, value) else value
        for name, value in arguments.items()
    }
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    idle = {*wording["silent"], *wording["settled_by"].get(previous, [])}
    idle |= {name for other in given for name in wording["overridden"].get(other, [])}
    return {
        name: value
        for name, value in given.items()
        if name not in idle and not _is_data(value) and value not in ([], {}, wording["neutral"].get(name))
    }


def _number(value: float) -> str:
    return f"{value:.0f}" if float(value).is_integer() else f"{value:.6g}"


def _is_edges(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(isinstance(each, int | float) for each in value)


def _counts_up(values: list[Any]) -> bool:
    return len(values) > 3 and isinstance(values[0], int) and values == list(range(values[0], values[0] + len(values)))


def _bands(value: Any) -> str:
    if isinstance(value, dict):
        return in_words((f"{name.replace('_', ' ')} ({_bands(edges)})" for name, edges in value.items()), _MOST_VALUES)
    if _is_edges(value):
        return f"{_number(value[0])}\N{EN DASH}{_number(value[1])} Hz"
    if isinstance(value, list):
        return in_words(map(_bands, value), _MOST_VALUES)
    return _bands({value: list(BANDS[value])}) if value in BANDS else str(value)


class _Writer:
    """Words the steps, and notes whom it cites."""

    def __init__(self) -> None:
        self.cited: set[str] = set()

    def _with_citations(self, text: str) -> str:
        def cite(found: re.Match[str]) -> str:
            self.cited.update(keys := found[1].split(", "))
            return f"({'; '.join('{}, {}'.format(*_table('references')[key]) for key in keys)})"

        return _CITATION.sub(cite, text)

    def _plain(self, name: str, value: Any) -> str:
        if isinstance(value, dict):
            return in_words((f"{key}: {self._plain(name, each)}" for key, each in value.items()), _MOST_VALUES)
        if isinstance(value, list) and _counts_up(value):
            return f"{value[0]} to {value[-1]}"
        if isinstance(value, list):
            return in_words((self._plain(name, each) for each in value), _MOST_VALUES)
        if isinstance(value, int | float):
            return str(value) if isinstance(value, int) else _number(value)
        known = _table("methods")["values"].get(name, {})
        return self._with_citations(known[value]) if value in known else str(value)

    def _value(self, call: str, name: str, value: Any) -> str:
        if name in ("band", "bands"):
            return _bands(value)
        wording, last = _table("methods"), value[-1] if isinstance(value, list) and value else value
        units = [unit for unit, names in wording["units"].items() if name in names]
        has_unit = units and isinstance(last, int | float) and f"{call}.{name}" not in wording["unitless"]
        return f"{self._plain(name, value)} {units[0]}" if has_unit else self._plain(name, value)

    def _setting(self, call: str, name: str, value: Any) -> str:
        wording, label = _table("methods"), name.replace("_", " ")
        if value is None or value is True:
            return f"the option {label}" if value else wording["unset"].get(name, f"the default {label}")
        if name in wording["counted"] and isinstance(value, int):
            return f"{value:,} {label}"
        before, _, after = wording["phrases"].get(name, f"{label} {{}}").partition("{}")
        return f"{before}{self._value(call, name, value)}{after}"

    def _sentence(self, call: str, settings: dict[str, Any]) -> str:
        known = _table("methods")["calls"].get(call, [])
        forms = [*([known] if isinstance(known, str) else known), None]
        form = next(each for each in forms if each is None or set(_PLACE.findall(each)) <= set(settings))
        if form is None:
            text, named = (
                f"The step \N{LEFT DOUBLE QUOTATION MARK}{call}\N{RIGHT DOUBLE QUOTATION MARK} was applied",
                [],
            )
        else:
            text = _PLACE.sub(lambda at: self._value(call, at[1], settings[at[1]]), self._with_citations(form))
            named = _PLACE.findall(form)
        rest = [self._setting(call, name, value) for name, value in settings.items() if name not in named]
        return f"{text}, with {in_words(rest, _MOST_VALUES)}." if rest else f"{text}."

    def _differences(self, call: str, first: dict[str, Any], other: dict[str, Any]) -> list[str]:
        """A setting that is merely absent is named only if that has a meaning, or nothing else differs."""
        changed = [name for name in first | other if other.get(name) != first.get(name)]
        telling = [name for name in changed if name in other or name in _table("methods")["unset"]]
        return [self._setting(call, name, other.get(name)) for name in telling or changed]

    def sentences(self, step: Step) -> list[str]:
        """One for the step, and one for how its other uses differed."""
        if _table("methods")["calls"].get(step.call) == "":
            return []
        first, *others = (_settings(*use) for use in step.uses)
        differences = (self._differences(step.call, first, other) for other in others)
        variants = list(dict.fromkeys(f"with {in_words(each, _MOST_VALUES)}" for each in differences if each))
        if len(variants) > _MOST_VARIANTS:
            variants[_MOST_VARIANTS:] = [f"with {len(variants) - _MOST_VARIANTS} further settings"]
        sentence = self._sentence(step.call, first)
        return [sentence, f"This was also done {'; and '.join(variants)}."] if variants else [sentence]


def methods(histories: Iterable[History]) -> tuple[str, list[str]]:
    """The paragraph, which is empty if no call was recorded, and the references that it cites."""
    writer = _Writer()
    paragraph = " ".join(sentence for step in steps_of(histories) for sentence in writer.sentences(step))
    return paragraph, ["{} ({}). {}.".format(*_table("references")[key]) for key in sorted(writer.cited)]
