"""Leaving out what the data cannot give, with the reason."""

from collections.abc import Sized
from contextlib import AbstractContextManager
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from workbench.core.errors import InputError
from workbench.core.items import excusing
from workbench.studies.shared.opening import UNNAMED
from workbench.studies.shared.wording import in_words


@dataclass(frozen=True, repr=False)
class Note:
    """Plain text that a cell shows in place of a figure or a table."""

    text: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f'<p class="tex2jax_ignore mathjax_ignore"><i>{escape(self.text)}</i></p>'


class LeftOut:
    """What a study left out, for whom, and why. At the end of a cell it shows as a table.

    Examples
    --------
    >>> left_out = wb.studies.LeftOut()
    >>> signals = wb.from_array(np.zeros((2, 1000)), 100, nodes=["C3", "C4"])
    >>> cleaned = wb.studies.clean(signals, bads=["C4"], left_out=left_out)
    >>> len(left_out.table())
    1
    """

    def __init__(self) -> None:
        self._reasons: dict[tuple[str, str], str] = {}  # by patient and part, so that a cell may be run again

    def add(self, part: str, reason: str, patient: Any = "") -> Note:
        """Note that `part` is left out, for one patient or for all. The result can stand in for its figure."""
        self._reasons[str(patient), part] = reason
        return Note(f"Left out: {part}. {reason}")

    def trying(self, part: str) -> AbstractContextManager[None]:
        """Within `with left_out.trying(part):`, a step over a tree notes the patients it refuses, and goes on."""
        self._reasons = {key: reason for key, reason in self._reasons.items() if key[1] != part}

        def note(patient: Any, error: Exception) -> None:
            self.add(part, str(error), patient)

        return excusing(note)

    def require_some(self, patients: Sized) -> None:
        """Where the last step refused every patient, stop with its reason."""
        if not len(patients):
            if (table := self.table()).empty:
                raise InputError("There are no patients. Pass one or more.")
            last = table[table["left out"] == table["left out"].iloc[-1]]
            whose = f"No patient can be tested. Patient {last['patient'].iloc[0]!r}: " if len(last) > 1 else ""
            raise InputError(whose + last["reason"].iloc[0])

    def table(self) -> pd.DataFrame:
        """The columns `patient`, `left out` and `reason`."""
        rows = [(*key, reason) for key, reason in self._reasons.items()]
        return pd.DataFrame(rows, columns=["patient", "left out", "reason"])

    def sentences(self, *parts: str) -> list[str]:
        """A finding for each of `parts` that was left out; by default for every part."""
        found = []
        for part, rows in self.table().groupby("left out", sort=False):
            if not parts or part in parts:
                patients = [patient for patient in rows["patient"] if patient]
                whom = f" for {in_words(patients, most=4)}" if patients not in ([], [UNNAMED]) else ""
                reason = rows["reason"].iloc[0] if rows["reason"].nunique() == 1 else "The table gives the reasons."
                found.append(f"Left out{whom}: {part}. {reason}")
        return found

    def __len__(self) -> int:
        return len(self._reasons)

    def __repr__(self) -> str:
        return "\n".join(self.sentences()) or "Nothing was left out."

    def _repr_html_(self) -> str:
        if not self._reasons:
            return Note(repr(self))._repr_html_()
        with pd.option_context("display.max_colwidth", None):
            return str(self.table().to_html(index=False, border=0, classes="tex2jax_ignore mathjax_ignore"))
