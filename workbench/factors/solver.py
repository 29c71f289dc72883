"""Fitting the tied model with few passes over the data.

Two passes compress the networks to a few dozen patterns and a sample of their windows. All restarts run on
that. The best is then corrected against the exact gradient, one pass a correction, until the exact fit stands
still. With orthogonal time courses the edges' Gram matrix, from one pass, stands in for all of these passes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from workbench.core.errors import memory_limit
from workbench.core.tasks import generator, in_threads
from workbench.factors.rows import EdgeRows
from workbench.kernels import edges
from workbench.kernels.factors import tied
from workbench.kernels.jit import Array, serial_blas

_SAMPLED_WINDOWS = 1024
#: With fewer, about 100 nodes, two threads are slower than one.
_EDGES_FOR_THREADS = 5000
_RIVALS = 3
_MOST_STEPS, _MOST_PASSES = 500, 30
#: A descent ends once a step gains less than this share of the squared residual.
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Point:
    """Loadings, and what their best activations C give: `C' X`, `C' C` and the squared residual."""

    loadings: Array
    patterns: Array
    crossed: Array
    gram: Array
    loss: float

    @classmethod
    def at(cls, loadings: Array, patterns: Array, crossed: Array, gram: Array, energy: float) -> "Point":
        loss = energy - 2 * np.vdot(crossed, patterns) + np.vdot(gram, patterns @ patterns.T)
        return cls(loadings, patterns, crossed, gram, float(loss))

    @property
    def pull(self) -> Array:
        """Half the slope of the loss along the patterns, downhill."""
        return self.crossed - self.gram @ self.patterns


@dataclass(frozen=True)
class Solution:
    """`loadings` have unit length, largest component first."""

    loadings: Array
    fit: float
    stability: float
    #: Turns the rows' products with the patterns into orthogonal activations; None for non-negative ones.
    mixing: Array | None


def activations_of(rows: Array, patterns: Array, overlaps: Array) -> Array:
    """The best non-negative activations by (window, component); `overlaps` is `patterns @ patterns.T`."""
    result = np.ones((len(rows), len(patterns)))
    tied.nnls(overlaps, tied.scores_of(rows, patterns), result)
    return result


def _orthogonal_point(loadings: Array, patterns: Array, product: Array, energy: float) -> Point:
    """`product` is the patterns times the Gram matrix of the edges."""
    inner = product @ patterns.T
    root = tied.inverse_root(inner)
    return Point.at(loadings, patterns, root @ product, root @ inner @ root, energy)


def _add_products(rows: Array, total: Array, *, directions: Array, keep: bool) -> Array | None:
    scores = rows @ directions.T
    total += scores.T @ rows
    return scores if keep else None


def _add_fits(rows: Array, crossed: Array, gram: Array, *, patterns: Array, overlaps: list[Array]) -> None:
    """Several models at once, their patterns stacked, so that the rows are read once."""
    scores, at = tied.scores_of(rows, patterns), 0
    for overlap in overlaps:
        own, found = slice(at, at + len(overlap)), np.ones((len(rows), len(overlap)))
        tied.nnls(overlap, np.ascontiguousarray(scores[:, own]), found)
        scores[:, own], at = found, own.stop
        gram[own, : len(overlap)] += found.T @ found
    tied.add_crossed(scores, rows, crossed)


def _sampled(scores: Array) -> Array:
    """Reweighted windows that stand for all. Unusual ones are kept for sure, so a rare subnetwork is too."""
    if len(scores) <= _SAMPLED_WINDOWS:
        return scores
    leverage = np.einsum("tq,tq->t", scores, scores)
    chance = np.minimum(_SAMPLED_WINDOWS * (leverage / leverage.sum() + 1 / len(scores)) / 2, 1)
    kept = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
    sample = scores[kept] / np.sqrt(chance[kept, None])
    return sample @ tied.inverse_root(sample.T @ sample)  # so that it has the second moments of all


class Problem:
    """The networks of one fit: exact, and compressed to `scores @ basis`."""

    def __init__(self, rows: EdgeRows, orthogonal: bool, largest_rank: int, seed: int) -> None:
        self.rows, self.orthogonal, self._gram = rows, orthogonal, None
        self.is_small = rows.edges < _EDGES_FOR_THREADS
        if orthogonal and rows.lazy and rows.gram_bytes() < memory_limit():
            (self._gram,), _ = rows.sweep(tied.add_gram, [(rows.edges, rows.edges)], "Gram matrix")
            self._gram += np.triu(self._gram, 1).T
        probes = generator(seed).standard_normal((min(largest_rank + 10, rows.edges), rows.edges))
        sketch, _ = self._times_gram(probes)
        if rows.energy == 0:
            return
        directions = np.ascontiguousarray(np.linalg.qr(sketch.T)[0].T)
        product, scores = self._times_gram(directions, keep=not orthogonal)
        root = tied.inverse_root(product @ directions.T)
        values, axes = np.linalg.eigh(root @ (product @ product.T) @ root)
        root = axes[:, values > 1e-12 * values[-1]].T @ root  # the rows of the basis are then orthogonal
        self._basis = root @ product
        if not orthogonal:
            scores = scores.reshape(-1, len(directions))
            self._scores = _sampled(scores[~np.isnan(scores[:, 0])] @ root.T)

    def _times_gram(self, directions: Array, keep: bool = False) -> tuple[Array, Array]:
        if self._gram is not None:
            return directions @ self._gram, np.empty(0)
        (total,), scores = self.rows.sweep(partial(_add_products, directions=directions, keep=keep), [directions.shape])
        return total, scores

    def exact(self, models: Sequence[Array]) -> list[Point]:
        """Judge several sets of loadings in one pass."""
        patterns, energy = [tied.patterns_of(each) for each in models], self.rows.energy
        stacked, cuts = np.concatenate(patterns), np.cumsum([len(each) for each in patterns])[:-1]
        if self.orthogonal:
            products = np.split(self._times_gram(stacked)[0], cuts)
            return [_orthogonal_point(*each, energy) for each in zip(models, patterns, products, strict=True)]
        job = partial(_add_fits, patterns=stacked, overlaps=[each @ each.T for each in patterns])
        totals, _ = self.rows.sweep(job, [stacked.shape, (len(stacked), max(map(len, patterns)))], "Refining")
        parts = zip(models, patterns, *(np.split(total, cuts) for total in totals), strict=True)
        return [Point.at(a, k, crossed, gram[:, : len(k)].copy(), energy) for a, k, crossed, gram in parts]

    def compressed(self, rank: int, anchor: Point | None = None) -> Callable[[Array], Point]:
        """A cheap stand-in for `exact`; given an exact `anchor`, it has that point's loss and slope there."""
        energy, basis = self.rows.energy, self._basis
        found = np.ones((0 if self.orthogonal else len(self._scores), rank))

        def judge(loadings: Array) -> Point:
            patterns = tied.patterns_of(loadings)
            reduced = patterns @ basis.T
            if self.orthogonal:
                return _orthogonal_point(loadings, patterns, reduced @ basis, energy)
            tied.nnls(patterns @ patterns.T, self._scores @ reduced.T, found)
            return Point.at(loadings, patterns, found.T @ self._scores @ basis, found.T @ found, energy)

        if anchor is None:
            return judge
        rough = judge(anchor.loadings)
        bias = anchor.pull - rough.pull
        offset = anchor.loss - rough.loss + 2 * np.vdot(bias, anchor.patterns)

        def corrected(loadings: Array) -> Point:
            point = judge(loadings)
            loss = point.loss + offset - 2 * np.vdot(bias, point.patterns)
            return Point(loadings, point.patterns, point.crossed + bias, point.gram, float(loss))

        return corrected

    def scaled(self, loadings: Array) -> Array:
        """Orthogonal activations have unit length and leave the size to the loadings; the others take it."""
        return loadings if self.orthogonal else loadings / np.linalg.norm(loadings, axis=0)

    def step(self, point: Point) -> Array:
        """Loadings that are no worse."""
        return self.scaled(tied.improve_loadings(point.loadings, point.crossed, point.gram))

    def settled(self, before: Point, after: Point, tolerance: float) -> bool:
        return before.loss - after.loss <= tolerance * max(after.loss, 0) + 1e-14 * self.rows.energy

    def descend(self, judge: Callable[[Array], Point], start: Array, tolerance: float, steps: int) -> Point:
        """Alternating least squares with momentum, which is dropped whenever it overshoots."""
        point, previous, run = judge(start), start, 0
        for _ in range(steps):
            plain = self.step(point)
            ahead = np.maximum(plain + run / (run + 3) * (plain - previous), 0)
            trial, previous = judge(self.scaled(tied.revived(ahead, plain))), plain
            stalled = self.settled(point, trial, tolerance)
            point = trial if trial.loss < point.loss else point
            if stalled and run == 0:
                break
            run = 0 if stalled else run + 1
        return point

    def _from_windows(self, rank: int, rng: np.random.Generator) -> Array:
        """Loadings after single windows, each drawn in proportion to what the earlier ones leave unexplained."""
        rest, columns = self._scores * np.linalg.norm(self._basis, axis=1), []
        for _ in range(rank):
            sizes = np.einsum("tq,tq->t", rest, rest) + 1e-30 * self.rows.energy
            drawn = np.searchsorted(np.cumsum(sizes), rng.random() * sizes.sum())
            direction = rest[drawn] / np.sqrt(sizes[drawn])
            rest = rest - np.outer(rest @ direction, direction)
            weights = direction / np.linalg.norm(self._basis, axis=1) @ self._basis
            network = edges.unpack(np.maximum(weights, 0)[None])[0]
            leading = network @ (network @ network.sum(axis=1))
            columns.append(leading / max(leading.max(), 1e-300))
        return np.transpose(columns)

    def restart(self, rank: int, number: int, seed: int) -> Point:
        rng = generator(seed, rank, number)
        start = rng.random((len(self.rows.used), rank)) ** 2
        if number % 2 and not self.orthogonal:
            start = 0.01 * start + self._from_windows(rank, rng)
        start *= self.rows.used[:, None]
        if self.orthogonal:
            start *= (self.rows.energy / np.sum(tied.patterns_of(start) ** 2)) ** 0.25
        return self.descend(self.compressed(rank), self.scaled(start), _TOLERANCE, _MOST_STEPS)

    def refine(self, points: dict[int, Point]) -> dict[int, Point]:
        """Bring each rank's exact point to rest. A correction that fails gives way to a shorter one."""
        points, reach = dict(points), dict.fromkeys(points, _MOST_STEPS)

        def propose(rank: int) -> Array:
            point = points[rank]
            if reach[rank] == 0:
                return self.step(point)
            return self.descend(self.compressed(rank, point), point.loadings, _TOLERANCE / 1000, reach[rank]).loadings

        for _ in range(_MOST_PASSES):
            trials = self.exact(in_threads(propose, reach, brief=self.is_small))
            for rank, trial in zip(list(reach), trials, strict=True):
                before = points[rank]
                points[rank] = trial if trial.loss < before.loss else before
                if reach[rank] and not self.settled(trial, before, 0):
                    reach[rank] //= 5
                elif self.settled(before, trial, _TOLERANCE):
                    del reach[rank]
                else:
                    reach[rank] = min(2 * reach[rank] + 1, _MOST_STEPS)
            if not reach:
                break
        return points

    def solution(self, point: Point, restarts: Sequence[Point]) -> Solution:
        lengths = np.linalg.norm(point.loadings, axis=0)
        order = np.argsort(-np.diag(point.gram) * np.sum(point.patterns**2, axis=1), kind="stable")
        mixing = None
        if self.orthogonal:  # crossed @ patterns.T is the square root of the scores' own Gram matrix
            half = tied.inverse_root(point.crossed @ point.patterns.T)
            mixing = (half @ half * np.outer(lengths**2, lengths**2))[np.ix_(order, order)]
        likeness = [congruence(point.patterns, each.patterns) for each in restarts]
        stability = (sum(likeness) - max(likeness)) / (len(likeness) - 1) if len(likeness) > 1 else np.nan
        fit = 1 - np.sqrt(max(point.loss, 0) / self.rows.energy)
        return Solution(np.ascontiguousarray((point.loadings / lengths)[:, order]), float(fit), stability, mixing)


def congruence(first: Array, second: Array) -> float:
    """The mean cosine between two sets of patterns, paired one to one."""
    cosines = first @ second.T / np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    return min(float(cosines[scipy.optimize.linear_sum_assignment(cosines, maximize=True)].mean()), 1.0)


def _rivals(points: Sequence[Point], energy: float) -> list[Point]:
    """The best few distinct optima. Ties go by the order of the restarts, never by round-off."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda each: round(each.loss / energy, 9)):
        if len(kept) < _RIVALS and all(congruence(point.patterns, other.patterns) < 0.99 for other in kept):
            kept.append(point)
    return kept


def solve(problem: Problem, ranks: Sequence[int], restarts: int, seed: int) -> dict[int, Solution]:
    """The best of `restarts` fits at each rank."""
    energy, jobs = problem.rows.energy, [(rank, number) for rank in ranks for number in range(restarts)]
    with serial_blas():
        found = in_threads(lambda job: problem.restart(*job, seed), jobs, "Restarts", brief=problem.is_small)
        runs = {rank: found[at * restarts : (at + 1) * restarts] for at, rank in enumerate(ranks)}
        rivals = problem.exact([point.loadings for rank in ranks for point in _rivals(runs[rank], energy)])
        best = {rank: _rivals([each for each in rivals if len(each.gram) == rank], energy)[0] for rank in ranks}
        return {rank: problem.solution(point, runs[rank]) for rank, point in problem.refine(best).items()}


def _mixed(rows: Array, patterns: Array, mixing: Array) -> Array:
    return rows @ patterns.T @ mixing


def activations(rows: EdgeRows, loadings: Array, mixing: Array | None) -> Array:
    """One more pass, for the activations by (..., window, component)."""
    patterns = tied.patterns_of(loadings)
    if mixing is None:
        job = partial(activations_of, patterns=patterns, overlaps=patterns @ patterns.T)
    else:
        job = partial(_mixed, patterns=patterns, mixing=mixing)
    return rows.sweep(job, title="Activations")[1]
