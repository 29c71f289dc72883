"""Choosing the number of components from the curve of fits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from workbench.core.errors import InputError, whole
from workbench.kernels.jit import Array

#: A gain in fit below this is within the solver's tolerance.
_SMALLEST_GAIN = 1e-5
#: The first component also carries the mean network, which inflates its DIFFIT.
_FIRST_HANDICAP = 20


def as_ranks(rank: Any) -> tuple[list[int], bool]:
    """The ranks asked for, in rising order, and whether one is to be chosen from them."""
    if isinstance(rank, str) or np.ndim(rank) == 0:
        return [whole(rank, "rank")], False
    if len(rank) == 0:
        raise InputError(f"rank must be a number, or several to choose from such as range(2, 9); not {rank!r}.")
    return sorted({whole(each, "Each rank") for each in rank}), True


def with_neighbours(ranks: Sequence[int], most: int) -> list[int]:
    """The ranks whose fits DIFFIT needs."""
    return sorted({near for rank in ranks for near in (rank - 1, rank, rank + 1) if 1 <= near <= most})


def diffit(fits: Mapping[int, float], ranks: Sequence[int]) -> Array:
    """What each rank gains over the one before, divided by what the next gains over it."""
    known = {0: 0.0, **fits}
    before, own, after = (np.array([known.get(rank + shift, np.nan) for rank in ranks]) for shift in (-1, 0, 1))
    return np.maximum(own - before, 0) / np.maximum(after - own, _SMALLEST_GAIN)


def elbow(ratios: Array, ranks: Sequence[int]) -> int:
    """The rank with the largest DIFFIT. Rank 1 must lead by a wide margin."""
    return ranks[int(np.argmax(np.nan_to_num(ratios) / np.where(np.equal(ranks, 1), _FIRST_HANDICAP, 1)))]
