"""Changing the reference."""

import re
from collections.abc import Sequence
from typing import Any

import xarray as xr

from workbench.core.errors import InputError, listing, notify
from workbench.core.history import recorded
from workbench.core.kinds import Data, as_signals, labels_of, positions_of, precision_of

_CONTACT = re.compile(r"(?P<shaft>.*?\D)(?P<number>\d+)(?P<suffix>-ref)?", re.IGNORECASE)
_SCALP = re.compile(r"(eeg[ _])?(fp|af|f|fc|ft|c|t|cp|tp|p|po|o)(z|\d{1,2})(-ref)?", re.IGNORECASE)


def _neighbouring_contacts(names: list[Any]) -> list[tuple[Any, Any]]:
    """Pair contact k with contact k + 1 of the same shaft, as in LA1-LA2."""
    matches = {name: _CONTACT.fullmatch(str(name)) for name in names}
    contacts = {(m["shaft"], int(m["number"])): name for name, m in matches.items() if m}
    pairs = [(name, contacts[shaft, k + 1]) for (shaft, k), name in contacts.items() if (shaft, k + 1) in contacts]
    # On the scalp, F3 and F4 lie on opposite sides; no depth electrode has contacts Fp1 or Cz.
    scalp = [str(name) for name in names if _SCALP.fullmatch(str(name))]
    if not pairs or (len(scalp) > len(names) / 2 and re.search("z|fp", " ".join(scalp), re.IGNORECASE)):
        raise InputError(
            f"'bipolar' pairs neighbouring contacts of a shaft, such as LA1 and LA2, and the channels "
            f"{listing(names, 6)} are not named so. Give the pairs: rereference([('Fp1', 'F7'), ('F7', 'T3')])."
        )
    if unpaired := [name for name in names if not any(name in pair for pair in pairs)]:
        notify(f"The bipolar montage leaves out {listing(unpaired)}: no neighbouring contact.")
    return pairs


def _bipolar(signals: xr.DataArray, pairs: Sequence[Any]) -> xr.DataArray:
    anodes, cathodes = (signals.isel(node=positions_of(signals, side)) for side in zip(*pairs, strict=True))
    difference = anodes.copy(deep=False, data=anodes.data - cathodes.data)
    return difference.assign_coords(node=[f"{anode}-{cathode}" for anode, cathode in pairs])


@recorded
def rereference(signals: Data, to: str | Sequence[str] | Sequence[tuple[str, str]]) -> xr.DataArray:
    """Subtract a new reference from every channel.

    Parameters
    ----------
    to
        `"average"`: the mean of the channels that are present at each sample.
        `"bipolar"`: each contact less the next on its shaft (`LA1-LA2`), told from the names.
        A list of `(anode, cathode)` pairs: that bipolar montage. A pair keeps its anode's coordinates.
        A channel's name or a list of names: their mean, which is missing wherever one of them is.
        A single reference channel would be flat, and is left out.
    """
    signals, _ = as_signals(signals, nodes=2)
    signals = signals.astype(precision_of(signals), copy=False)
    chosen: list[Any] = list(to) if isinstance(to, Sequence) and not isinstance(to, str) else [to]
    if isinstance(to, str) and to == "bipolar":
        return _bipolar(signals, _neighbouring_contacts(labels_of(signals, "node").tolist()))
    if chosen and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in chosen):
        return _bipolar(signals, chosen)
    if isinstance(to, str) and to == "average":
        present = signals.variable.notnull().sum("node")
        reference = signals.variable.sum("node") / present.where(present > 0).astype(signals.dtype)
    else:
        if not chosen or not all(isinstance(name, str | int) for name in chosen):
            raise InputError(f"to= takes 'average', 'bipolar', channel names or pairs of names, not {to!r}.")
        positions = positions_of(signals, chosen)
        reference = signals.variable.isel(node=positions).mean("node", skipna=False)
        if len(positions) == 1:
            signals = signals.isel(node=[k for k in range(signals.sizes["node"]) if k != positions[0]])
    return signals.copy(deep=False, data=(signals.variable - reference).data)
