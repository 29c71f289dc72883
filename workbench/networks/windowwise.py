"""Applying a function to a sequence of networks, in which each window stands alone."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.blocks import Output, Piece, map_blocks, plan_samples
from workbench.core.kinds import NODES, coords_without, labelled, precision_of, unpaired_coords
from workbench.kernels.jit import Array


def floats(matrices: Array) -> Array:
    """Matrices as kernels take them."""
    return np.ascontiguousarray(matrices, np.float32 if matrices.dtype == np.float32 else float)


def map_networks(
    function: Callable[..., Any], networks: xr.DataArray, shapes: Sequence[tuple[str, ...]]
) -> list[xr.DataArray]:
    """`function(matrices, own, directed)` gives an array for each of `shapes`: its dimensions after `window`."""
    core, size = ("window", *NODES), networks.sizes["node_i"]
    outputs = [Output({"window": None, **dict.fromkeys(dims, size)}, precision_of(networks)) for dims in shapes]
    if networks.chunks is None:
        pieces = plan_samples(networks, core, 0, "window")
    else:  # a chunk of matrices can be reduced, and freed, as soon as it is made
        cuts = itertools.pairwise(np.cumsum([0, *networks.variable.chunksizes["window"]]).tolist())
        pieces = [Piece(start, stop, stop - start, slice(None)) for start, stop in cuts if stop > start]
    directed = networks["directed"].variable if "directed" in networks.coords else xr.Variable((), False)
    results = map_blocks(function, networks, core, outputs, along="window", pieces=pieces, extras=[directed])
    coords = coords_without(networks) | unpaired_coords(networks, "node")
    return [labelled(values, coords) for values in results]
