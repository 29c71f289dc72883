"""Changing the reference."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.blocks import plan_samples
from workbench.core.contacts import places_of
from workbench.core.errors import InputError, listing, suggestion
from workbench.core.history import recorded
from workbench.core.kinds import Data, as_signals, labels_of, positions_of, precision_of
from workbench.kernels.signals import average
from workbench.signals.filters import map_channels
from workbench.signals.montages import MONTAGES, Derivation

#: The longest dropout, in seconds, across which a channel's level is carried in the average.
_LONGEST_BRIDGE = 2.0


def _names(signals: xr.DataArray) -> list[str]:
    return [str(name) for name in labels_of(signals, "node").tolist()]


def _places(signals: xr.DataArray, wanted: Sequence[Any]) -> list[int]:
    """Where channels lie, also if the file spells them otherwise."""
    labels, names = labels_of(signals, "node").tolist(), _names(signals)

    def spelled(name: Any) -> Any:
        found = [] if name in labels or not isinstance(name, str) else places_of(name, names)
        return labels[found[0]] if len(found) == 1 else name

    return positions_of(signals, [spelled(name) for name in wanted])


def _derived(signals: xr.DataArray, derivations: Sequence[Derivation]) -> xr.DataArray:
    names, places, against = zip(*derivations, strict=True)
    own = signals.isel(node=list(places))
    first, *others = (signals.variable.isel(node=list(side)).data for side in zip(*against, strict=True))
    reference = sum(others, first) / (1 + len(others)) if others else first
    return own.copy(deep=False, data=own.data - reference).assign_coords(node=list(names))


def _given_pairs(signals: xr.DataArray, pairs: Sequence[Any]) -> list[Derivation]:
    anodes, cathodes = (_places(signals, side) for side in zip(*pairs, strict=True))
    return [
        Derivation(f"{pair[0]}-{pair[1]}", anode, (cathode,))
        for pair, anode, cathode in zip(pairs, anodes, cathodes, strict=True)
    ]


def _less_average(signals: xr.DataArray, longest: int) -> xr.DataArray:
    """Each block needs all the channels, which `map_samples` does not promise."""
    pieces = plan_samples(signals, ("node", "time"), average.margin(longest))
    values = map_channels(partial(average.less_average, longest=longest), signals, pieces)
    return signals.copy(deep=False, data=values.data)


def _less_channels(signals: xr.DataArray, names: Sequence[Any]) -> xr.DataArray:
    places = _places(signals, names)
    reference = signals.variable.isel(node=places).mean("node", skipna=False)
    if len(places) == 1:
        signals = signals.isel(node=np.delete(np.arange(signals.sizes["node"]), places))
    return signals.copy(deep=False, data=(signals.variable - reference).data)


@recorded
def rereference(signals: Data, to: str | Sequence[str] | Sequence[tuple[str, str]]) -> xr.DataArray:
    """Subtract a new reference from every channel.

    Parameters
    ----------
    to
        `"average"`: the mean of the channels. One that drops out for up to 2 s keeps its level in that mean, so the
        others get no step. After longer, the mean is that of the rest; where it would step, one sample is missing.
        `"bipolar"`: each contact less the next on its shaft (`LA1-LA2`), told from the names.
        `"laplacian"`: each contact that has both neighbours on its shaft, less their mean.
        `"longitudinal"`, `"transverse"`: the 18 pairs of the 10-20 system from front to back, or from left to right.
        A list of `(anode, cathode)` pairs: that bipolar montage. A pair keeps its anode's coordinates.
        A channel's name or a list of names: their mean, which is missing wherever one of them is.
        A single reference channel would be flat, and is left out.

    Returns
    -------
    DataArray
        Signals, lazy if the input is. A notice names the channels that a montage does not use.

    Examples
    --------
    >>> signals = wb.from_array(np.eye(3), 100, nodes=["POL A1", "EEG A2-Ref", "POL A3"])
    >>> signals.dfn.rereference("laplacian").values.tolist()
    [[-0.5, 1.0, -0.5]]
    """
    signals, sfreq = as_signals(signals, nodes=2)
    signals = signals.astype(precision_of(signals), copy=False)
    if isinstance(to, str) and to == "average":
        return _less_average(signals, math.ceil(_LONGEST_BRIDGE * sfreq))
    if isinstance(to, str) and to in MONTAGES:
        return _derived(signals, MONTAGES[to](_names(signals)))
    chosen: list[Any] = list(to) if isinstance(to, Sequence) and not isinstance(to, str) else [to]
    if chosen and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in chosen):
        return _derived(signals, _given_pairs(signals, chosen))
    names = _names(signals)
    is_unknown = isinstance(to, str) and not places_of(to, names)
    if is_unknown or not chosen or not all(isinstance(name, str | int) for name in chosen):
        known = ["average", *MONTAGES]
        raise InputError(
            f"to= takes {listing(known)}, channel names or pairs of names, not {to!r}.{suggestion(to, known + names)} "
            f"The channels are {listing(names)}."
        )
    return _less_channels(signals, chosen)
