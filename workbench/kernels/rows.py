"""Handing a kernel the rows of a slice without a copy: as the memory that they lie in, and their spacing."""

import numpy as np

from workbench.kernels.jit import Array


def are_plain(rows: Array) -> bool:
    """Whether each row is an unbroken run of float64 values, and none lies before the first."""
    return rows.dtype == float and rows.strides[1] == 8 and rows.strides[0] >= 0 and rows.flags.aligned


def flat(rows: Array, *, writeable: bool = True) -> tuple[Array, int]:
    """The memory of plain rows, and how many values apart they begin."""
    apart = rows.strides[0] // 8
    size = (len(rows) - 1) * apart + rows.shape[1]
    return np.lib.stride_tricks.as_strided(rows, (size,), (8,), writeable=writeable), apart


def to_read(rows: Array) -> tuple[Array, int]:
    """The same for any rows, which are copied if need be. It is read-only, so one compiled kernel serves all."""
    return flat(rows if are_plain(rows) else np.array(rows, float, order="C"), writeable=False)
