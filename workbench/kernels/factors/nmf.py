"""Non-negative matrix factorisation of a (window, feature) matrix, by extrapolated HALS (Ang and Gillis 2019).

A run of rank k sees the data only through their k + 10 leading singular directions, which makes a step
cost (windows + features) in place of (windows x features). `refine` then finishes a run on the data themselves.
"""

from typing import NamedTuple

import numpy as np

from workbench.kernels.jit import Array, jit, jit_sums, span

_TILE = 256
#: Features are worked through in blocks of at most this many, which stay in the cache for a whole step.
_BLOCK = 2 * _TILE
#: No entry falls below this, so that a component that has lost its share can come back.
_FLOOR = 1e-10
_MOST_STEPS, _TOLERANCE, _PATIENCE = 200, 1e-5, 10


class Run(NamedTuple):
    #: (component, window)
    activation: Array
    #: (component, feature)
    basis: Array
    #: The squared norm of the residual.
    error: float


@jit_sums
def _sweep(factor: Array, target: Array, gram: Array, sweeps: int) -> None:
    """Set each row in turn to its best non-negative value."""
    rank, size = factor.shape
    padded, floor = (rank + 3) // 4 * 4, factor.dtype.type(_FLOOR)
    pulls, tile = np.zeros((rank, padded), factor.dtype), np.zeros((padded, _TILE), factor.dtype)
    rest = np.empty(_TILE, factor.dtype)
    for row in range(rank):
        for other in range(rank):
            pulls[row, other] = gram[row, other] / gram[row, row] if other != row else 0.0
    for left in range(0, size, _TILE):
        width, at = min(_TILE, size - left), np.uint64(left)
        for row in range(rank):
            for j in span(0, width):
                tile[row, j] = factor[row, at + j]
        for _ in range(sweeps):
            for row in range(rank):
                scale = factor.dtype.type(1 / gram[row, row])
                for j in span(0, width):
                    rest[j] = scale * target[row, at + j]
                for k in range(0, padded, 4):
                    a, b, c, d = pulls[row, k], pulls[row, k + 1], pulls[row, k + 2], pulls[row, k + 3]
                    for j in span(0, width):
                        rest[j] -= a * tile[k, j] + b * tile[k + 1, j] + c * tile[k + 2, j] + d * tile[k + 3, j]
                for j in span(0, width):
                    tile[row, j] = rest[j] if rest[j] > floor else floor
        for row in range(rank):
            for j in span(0, width):
                factor[row, at + j] = tile[row, j]


@jit
def _overshoot(new: Array, last: Array, share: float) -> None:
    """Move `new` on by a share of the step from `last`, which takes its old value."""
    part, floor = new.dtype.type(share), new.dtype.type(_FLOOR)
    for row in range(len(new)):
        for j in span(0, new.shape[1]):
            own = new[row, j]
            value = own + part * (own - last[row, j])
            last[row, j], new[row, j] = own, value if value > floor else floor


@jit
def _add_to(total: Array, part: Array) -> None:
    for row in range(len(total)):
        for j in span(0, total.shape[1]):
            total[row, j] += part[row, j]


@jit
def _step_basis(
    mixing: Array, gram: Array, right: Array, basis: Array, last: Array, share: float
) -> tuple[Array, Array]:
    """Update the basis block by block, and sum its products with `right` and with itself in double precision."""
    products, own = np.zeros(mixing.shape), np.zeros(gram.shape)
    mixing, target = mixing.astype(basis.dtype), np.empty_like(basis[0])
    for block in range(len(basis)):
        data = right[block, : mixing.shape[1]]
        np.dot(mixing, data, target)
        _sweep(basis[block], target, gram, 2)
        _overshoot(basis[block], last[block], share)
        _add_to(products, basis[block] @ data.T)
        _add_to(own, basis[block] @ basis[block].T)
    return products, own


@jit
def _descend(left: Array, right: Array, energy: float, activation: Array, basis: Array, steps: int) -> float:
    """Improve both factors in place, and return their error.

    The data are `left.T @ right`, or with an empty `left` just `right`. That and the basis come in blocks.
    """
    last_activation, last_basis = activation.copy(), basis.copy()
    share, ceiling, error, earlier = 0.5, 1.0, np.inf, np.inf
    for step in range(1, steps + 1):
        mixing, ahead = activation @ left.T if len(left) else activation, share if 1 < step < steps else 0.0
        target, gram = _step_basis(mixing, activation @ activation.T, right, basis, last_basis, ahead)
        target = target @ left if len(left) else target
        _sweep(activation, target, gram, 3)
        previous, error = error, energy - 2 * np.vdot(activation.ravel(), target.ravel())
        error += np.vdot(gram.ravel(), (activation @ activation.T).ravel())
        if step == steps or (step % _PATIENCE == 0 and abs(earlier - error) <= _TOLERANCE * error + 1e-14 * energy):
            break
        earlier = error if step % _PATIENCE == 0 else earlier
        if error > previous:  # went too far: take shorter steps
            share, ceiling, ahead = share / 1.5, share, 0.0
        else:
            share, ceiling = min(ceiling, 1.05 * share), min(1.0, 1.01 * ceiling)
        _overshoot(activation, last_activation, ahead)
    return max(error, 0.0)


def _depth(rank: int) -> int:
    return rank + 10


class Problem:
    """A non-negative matrix whose largest entry is near 1, ready for runs of up to the rank `highest`."""

    def __init__(self, values: Array, highest: int, rng: np.random.Generator) -> None:
        self.values, self.energy, self.mean = values, float(np.vdot(values, values)), float(values.mean())
        sketch = values @ rng.standard_normal((values.shape[1], min(_depth(highest) + 10, *values.shape)))
        for _ in range(4):
            sketch = values @ (np.linalg.qr(sketch)[0].T @ values).T
        frame = np.linalg.qr(sketch)[0].T
        projected = frame @ values
        powers, turn = (each.T[::-1] for each in np.linalg.eigh(projected @ projected.T))
        # Single precision is twice as fast, and enough unless the fit can be all but exact.
        self._dtype = np.float32 if self.energy - powers[:highest].sum() > 0.01 * self.energy else np.float64
        self._left, self._right = turn @ frame, self._in_blocks(turn @ projected)

    def _in_blocks(self, rows: Array) -> Array:
        count = -(-rows.shape[1] // _BLOCK)
        padded = np.pad(rows, ((0, 0), (0, -rows.shape[1] % (32 * count))))
        return np.ascontiguousarray(padded.reshape(len(rows), count, -1).swapaxes(0, 1), self._dtype)

    def run(self, rank: int, rng: np.random.Generator) -> Run:
        """A fit from a random start."""
        size = 2 * np.sqrt(self.mean / rank)
        activation, basis = (size * rng.random((rank, length)) for length in self.values.shape)
        blocks = self._in_blocks(basis)
        error = _descend(self._left[: _depth(rank)], self._right, self.energy, activation, blocks, _MOST_STEPS)
        return Run(activation, np.concatenate(blocks, axis=1, dtype=float)[:, : basis.shape[1]], error)

    def refine(self, run: Run, steps: int) -> Run:
        """The run after at most so many steps on the data themselves. Its error is then exact."""
        activation, basis = run.activation.copy(), run.basis.copy()
        error = _descend(
            self._left[:0],
            self.values.reshape(1, *self.values.shape),
            self.energy,
            activation,
            basis.reshape(1, *basis.shape),
            steps,
        )
        return Run(activation, basis, error)


def instability(bases: list[Array]) -> float:
    """How much the bases of several runs differ: the mean over pairs of runs of Wu et al.'s (2016) measure."""
    count, rank = len(bases), len(bases[0])
    if count < 2:
        return np.nan
    vectors = np.concatenate(bases)
    vectors -= vectors.mean(axis=1, keepdims=True)
    vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), np.finfo(float).tiny)
    matched = (vectors @ vectors.T).reshape(count, rank, count, rank).max(axis=3).mean(axis=1)
    return max(float(1 - matched[~np.eye(count, dtype=bool)].mean()), 0.0)
