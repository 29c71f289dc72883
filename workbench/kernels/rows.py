"""Rows as kernels want them: on cache lines, or those of a slice as the memory that they lie in, without a copy."""

from typing import Any

import numpy as np

from workbench.kernels.jit import Array


def aligned(shape: tuple[int, ...], dtype: Any = float) -> Array:
    """An empty array that begins on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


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
