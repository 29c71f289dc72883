"""Surrogate data."""

import math
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from workbench.core import blocks
from workbench.core.blocks import FEWEST_PIECES, Output, Piece, item_numbers, map_blocks
from workbench.core.errors import choose, require_memory, whole
from workbench.core.history import recorded
from workbench.core.kinds import Data, along_of, as_kind, precision_of
from workbench.core.tasks import generator, root_seed
from workbench.kernels.jit import Array
from workbench.kernels.signals import surrogates as kernels

_METHODS = {"phase": kernels.phase, "iaaft": kernels.iaaft}


def _surrogates(block: Array, numbers: range, item: Array, *, method: Any, seed: int) -> Array:
    rngs = [generator(seed, int(item), number) for number in numbers]
    return kernels.surrogates(np.atleast_2d(block), method, rngs).reshape(-1, *block.shape)


def _shares(count: int, size: int, items: int) -> list[range]:
    """The surrogates that each task draws from its `size` values: as many as fit, while all threads have work."""
    most = max(min(blocks.BLOCK_BYTES // (8 * size), count * items // FEWEST_PIECES), 1)
    return [range(first, min(first + most, count)) for first in range(0, count, most)]


@recorded
def surrogates(
    signals: Data, n: int, *, method: Literal["phase", "iaaft"] = "phase", seed: int | None = None
) -> xr.DataArray:
    """Make `n` stationary, linear copies of signals or features, along a new dimension `surrogate`.

    They keep each channel's spectrum and the cross-spectra between channels, hence the static
    connectivity, and lose whatever changes over time. Each unbroken stretch is treated apart, and NaN
    stays where it is. One task holds one whole recording. Where the signals drift, so that their two ends do not
    meet, the surrogates follow the same parabola and the rest is randomised.

    Parameters
    ----------
    method
        `"phase"` turns the phases of all channels by the same random angles. `"iaaft"` also keeps each
        channel's values, and then the spectra only nearly.
    seed
        The same seed gives the same surrogates, and the first ones do not depend on `n`.

    Returns
    -------
    DataArray
        The copies, with `surrogate` as their first dimension.

    Examples
    --------
    >>> signals = wb.from_array(np.random.default_rng(0).standard_normal((3, 500)), 100)
    >>> signals.dfn.surrogates(19, seed=0).dims
    ('surrogate', 'node', 'time')
    """
    signals = as_kind(signals, "signals", "features")
    n, along = whole(n, "n"), along_of(signals)
    core = ("node", along) if "node" in signals.dims else (along,)
    sizes = {dim: signals.sizes[dim] for dim in core}
    remedy = "Select a shorter span, or cut it into .dfn.epochs."
    size = math.prod(sizes.values())
    require_memory(32 * size, "A surrogate of this recording", remedy)
    (values,) = map_blocks(
        partial(_surrogates, method=choose(_METHODS, method, "method"), seed=root_seed(seed)),
        signals,
        core,
        [Output({"surrogate": None, **sizes}, precision_of(signals))],
        along=along,
        pieces=[Piece(0, sizes[along], len(own), own) for own in _shares(n, size, signals.size // size)],
        extras=[item_numbers(signals, core)],
    )
    values = values.transpose("surrogate", *signals.dims)
    result = xr.DataArray(values, coords=signals.coords, name=signals.name, attrs=signals.attrs)
    return result.assign_coords(surrogate=np.arange(n))
