"""Where to draw nodes: on a head seen from above, or on a circle."""

import re
from functools import cache

import numpy as np
import xarray as xr

from workbench.kernels.jit import Array

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
#: The head is drawn if at least this share of the nodes has a place on it.
_ENOUGH = 0.75


@cache
def _standard_places() -> dict[str, Array]:
    """The 10-05 electrodes, projected so that the distance from the vertex is kept."""
    import mne

    name = "spherical_1005" if "spherical_1005" in mne.channels.get_builtin_montages() else "standard_1005"
    places = {}
    for label, (x, y, z) in mne.channels.make_standard_montage(name).get_positions()["ch_pos"].items():
        around, down = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
        places[label.casefold()] = down / (np.pi / 2) * np.array([np.cos(around), np.sin(around)])
    return places


def _by_name(name: str) -> Array:
    """An electrode's place, or the middle of a bipolar pair's."""
    parts = [part for part in re.split(r"[^a-z0-9]+", name.casefold()) if part not in ("", "eeg", "ref", "le", "avg")]
    parts = parts[:1] + [part for part in parts[1:] if part not in ("a1", "a2", "m1", "m2")]
    places = [_standard_places().get(_OLD_NAMES.get(part, part), np.full(2, np.nan)) for part in parts]
    return np.mean(places, axis=0) if 1 <= len(places) <= 2 else np.full(2, np.nan)


def _by_position(nodes: xr.DataArray) -> Array:
    if not all(axis in nodes.coords and nodes[axis].dims == ("node",) for axis in "xy"):
        return np.full((nodes.size, 2), np.nan)
    places = np.column_stack([nodes["x"], nodes["y"]]).astype(float)
    known = places[~np.isnan(places).any(axis=1)]
    if len(known) == 0 or not np.ptp(known, axis=0).any():
        return np.full(places.shape, np.nan)
    centre = np.array([0, (known[:, 1].min() + known[:, 1].max()) / 2])  # left stays left of the midline
    return 0.95 * (places - centre) / np.linalg.norm(known - centre, axis=1).max()


def node_places(nodes: xr.DataArray) -> tuple[Array, bool]:
    """(node, 2) places in the unit circle, and whether it is a head. On one, unplaced nodes lie in a row below."""
    for find in (_by_position, lambda each: np.array([_by_name(str(name)) for name in each.values])):
        places = find(nodes)
        unknown = np.isnan(places).any(axis=1)
        if 1 - unknown.mean() >= _ENOUGH:
            places /= max(np.linalg.norm(places[~unknown], axis=1).max(), 1)
            places[unknown, 0], places[unknown, 1] = np.linspace(-1, 1, unknown.sum() + 2)[1:-1], -1.15
            return places, True
    angles = 2 * np.pi * np.arange(nodes.size) / nodes.size
    return np.column_stack([np.sin(angles), np.cos(angles)]), False
