"""One block of signals, with the transforms that metrics and bands share, each made when first needed."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from workbench.kernels.jit import Array, Once
from workbench.kernels.networks import analytic, autoregression, correlations, influence, pairsums, splines
from workbench.kernels.networks.analytic import Edges
from workbench.kernels.networks.parts import Parts, Room
from workbench.kernels.networks.spectra import Spectra, band_bins, tapers_of
from workbench.kernels.signals import filters, leakage

#: The relative size of what counts as round-off, in single and in double precision.
SINGLE_NOISE, DOUBLE_NOISE = 1e-5, 1e-10
#: From so many channels and samples in a window on, low bands come from splines, and phasors are multiplied in single
#: precision. Over such windows, the errors of both average out to about 1e-7.
_MANY_CHANNELS, _MANY_SAMPLES = 32, 4096

#: An array of the analytic signal, the samples `[start, stop)` that it gives, and the sample that it begins at.
Samples = tuple[Array, int, int, int]


@dataclass(frozen=True)
class Settings:
    """What all blocks of one call have in common."""

    sfreq: float
    #: The relative size of round-off in the signals as they were given.
    noise: float
    #: Samples in a spectral segment.
    segment: int = 0
    multitaper: bool = False
    #: Of autoregressive models, or the criterion that chooses it.
    order: int | str = "bic"
    #: For the bands that are decimated, every how many samples the analytic signal is kept.
    strides: dict[Edges, int] = field(default_factory=dict)
    bands: tuple[Edges, ...] = ()
    #: Samples in half of the longest kernel that the signals are convolved with.
    reach: int = 0
    #: Whether several metrics read the analytic signal, which is then kept whole and not streamed.
    shared: bool = False


@dataclass
class Block:
    """(channel, sample) signals with margins, and the windows in them. All bands share it."""

    given: Array
    starts: Array
    stops: Array
    #: The block's first sample, counted in the recording.
    origin: int
    settings: Settings

    def __post_init__(self) -> None:
        if self.given.strides[1] != self.given.itemsize:
            self.given = np.ascontiguousarray(self.given)
        self.room = Room()
        self._made: dict[Hashable, Any] = {}
        #: The windows whose autoregressive fit was unstable.
        self.unstable = np.zeros(len(self.starts), bool)

    def remembered(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """What `make` gives, made only for the first band or metric that asks."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    @Once
    def signals(self) -> Array:
        return np.ascontiguousarray(self.given, dtype=float)

    @Once
    def broken(self) -> Array:
        """The channels that may hold NaN, or infinite values."""
        with np.errstate(invalid="ignore", over="ignore"):
            return ~np.isfinite(np.einsum("ct->c", self.given))

    @Once
    def source(self) -> analytic.Source:
        stretches = filters.stretches(self.given) if self.broken.any() else [(slice(None), 0, self.given.shape[1])]
        return analytic.Source(self.given, list(stretches), self.settings.sfreq, self.room)

    def missing(self, shortest: int = 0) -> Array:
        """By (window, channel): whether it touches NaN, or is flat for `shortest` samples and the whole window."""
        starts, stops = self.starts, self.stops

        def find() -> Array:
            result = np.zeros((len(starts), len(self.given)), bool)
            first, middle, last = (self.given[:, at] for at in (starts, (starts + stops) // 2, stops - 1))
            suspects = self.broken | ((first == middle) & (first == last)).any(axis=1)
            if suspects.any():
                rows = self.signals if suspects.all() else np.ascontiguousarray(self.given[suspects], dtype=float)
                result[:, suspects] = pairsums.missing_windows(rows, starts, stops, shortest)
            return result

        return self.remembered(("missing", max(shortest, (stops - starts).min())), find)

    @Once
    def decimated(self) -> dict[Edges, Array]:
        return self.source.decimated(self.settings.strides, (int(self.starts[0]), int(self.stops[-1])), self.origin)

    def knots(self, precision: type) -> dict[Edges, Array]:
        """Of the bands that are low enough for splines."""
        sfreq, span = self.settings.sfreq, (int(self.starts[0]), int(self.stops[-1]))
        low = [edges for edges in self.settings.bands if splines.spacing_of(edges, sfreq)]
        return self.remembered(("knots", precision), lambda: splines.knots_of(self.given, low, sfreq, span, precision))

    @Once
    def bins(self) -> range:
        """From the lowest bin of any band to the highest."""
        own = [band_bins(self.settings.segment, self.settings.sfreq, edges) for edges in self.settings.bands]
        return range(min(each.start for each in own), max(each.stop for each in own))

    @Once
    def spectra(self) -> Spectra:
        return self._spectra_of_rows()

    def _spectra_of_rows(self) -> Spectra:
        tapers = tapers_of(self.settings.segment, self.settings.multitaper)
        return Spectra.of(self.given, self.starts, int(self.stops[0] - self.starts[0]), tapers, self.bins)

    def trials(self, window: int) -> Array:
        """The samples of one window, by (trial, channel, sample)."""
        return self.given[None, :, self.starts[window] : self.stops[window]]

    @Once
    def models(self) -> list[tuple[int, Array, autoregression.Model]]:
        """The windows that have a stable model, each with the channels that it is fitted to."""
        found = []
        for window, missing in enumerate(self.missing()):
            present = np.flatnonzero(~missing)
            if len(present) < 2:
                continue
            model = autoregression.fit(self.trials(window)[:, present].astype(float, copy=False), self.settings.order)
            if model is None:
                self.unstable[window] = True
            else:
                found.append((window, present, model))
        return found


@dataclass
class Band:
    """A block in one band. All metrics share it."""

    block: Block
    edges: Edges | None
    orthogonalize: str | None = None
    #: `leakage.moments` of the whole band-passed record, where something needs them.
    moments: Array = field(default_factory=lambda: np.empty(0))
    #: `instants.envelope_moments` of the whole record, likewise.
    envelope_moments: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        # Each array of sums has a number of its own within the band, and takes the room of that of the last band.
        self._numbers = itertools.count()

    @property
    def limits(self) -> Edges:
        assert self.edges is not None
        return self.edges

    @property
    def settings(self) -> Settings:
        return self.block.settings

    @Once
    def missing(self) -> Array:
        cycle = round(self.settings.sfreq / self.edges[0]) if self.edges else 0
        return self.block.missing(min(cycle, self.settings.reach))

    @Once
    def pairs(self) -> tuple[Array, Array]:
        """The two nodes of each edge."""
        return self.block.remembered("pairs", lambda: np.triu_indices(self.missing.shape[1], 1))

    @Once
    def filtered(self) -> Array:
        if self.edges is None:
            return self.block.signals
        return filters.zero_phase(self.block.signals, [filters.butterworth(*self.edges, self.settings.sfreq)])

    def windows(self) -> Iterator[Array]:
        """Each window of the filtered signals, by (channel, sample)."""
        return (self.filtered[:, start:stop] for start, stop in zip(self.block.starts, self.block.stops, strict=True))

    @Once
    def covariances(self) -> tuple[Array, Array]:
        return correlations.covariances(self.filtered, self.block.starts, self.block.stops)

    @Once
    def spectra(self) -> Spectra:
        own, first = band_bins(self.settings.segment, self.settings.sfreq, self.limits), self.block.bins.start
        return replace(self.block.spectra, bins=range(own.start - first, own.stop - first))

    @Once
    def cross_spectra(self) -> tuple[Array, Array, Array]:
        return self.spectra.summed(self.block.room)

    def from_models(self, measure: Callable[[autoregression.Model, Sequence[Array]], Array]) -> Array:
        """A measure of `influence` by (window, source, target), NaN where there is no model."""

        def in_all_bands() -> Array:
            turns = [influence.frequencies_of(*edges) / self.settings.sfreq for edges in self.settings.bands]
            windows, nodes = self.missing.shape
            result = np.full((len(turns), windows, nodes, nodes), np.nan)
            for window, present, model in self.block.models:
                values = measure(model, turns)
                values[:, range(len(present)), range(len(present))] = 0
                result[:, window, present[:, None], present] = values
            return result

        return self.block.remembered(measure, in_all_bands)[self.settings.bands.index(self.limits)]

    @Once
    def analytic(self) -> tuple[Array, int]:
        """The analytic signal by (part, channel, sample), to a cycle beyond the windows; and its first sample."""
        margin = round(2 * self.settings.sfreq / sum(self.limits)) + 1
        first = max(int(self.block.starts[0]) - margin, 0)
        last = min(int(self.block.stops[-1]) + margin, self.block.given.shape[1])
        result = self.block.room("analytic", (2, len(self.block.given), last - first))
        self.block.source.fill(result, self.limits, (first, last))
        return result, first

    def cartesian(self) -> tuple[Array, Array, Array, Array]:
        """The analytic signal's two parts, and the windows in them."""
        (real, imag), first = self.analytic
        return real, imag, self.block.starts - first, self.block.stops - first

    @Once
    def parts(self) -> Parts:
        """The windows, in the samples of the analytic signal that are kept."""
        stride, block = self.settings.strides.get(self.limits, 1), self.block
        return Parts.of(*(-(-(block.origin + edges) // stride) for edges in (block.starts, block.stops)))

    def _streamed(self, precision: type) -> Iterator[Samples]:
        block, first, length = self.block, int(self.block.starts[0]), int(self.parts.cuts[-1])
        taps = len(filters.analytic_taps(*self.limits, self.settings.sfreq))
        hop = min(analytic.transform_size(taps, length) - taps + 1, length)
        values = block.room("stream", (2, len(block.given), hop), precision)
        for start in range(0, length, hop):
            stop = min(start + hop, length)
            block.source.fill(values, self.limits, (first + start, first + stop))
            yield values, start, stop, start

    def _from_spline(self, precision: type, most: int) -> Iterator[Samples]:
        knots, spacing = self.block.knots(precision)[self.limits], splines.spacing_of(self.limits, self.settings.sfreq)
        for _, cuts in self.parts.runs(0, int(self.parts.cuts[-1]), most):
            values, origin = splines.samples_of(knots, spacing, cuts[0], cuts[-1], self.block.room)
            yield values, int(cuts[0]), int(cuts[-1]), origin

    def _samples(self, wanted: Sequence[pairsums.Sum], most: int) -> Iterable[Samples]:
        """The analytic signal from the first window's start on, by the cheapest way that serves these sums."""
        length, precision = int(self.parts.cuts[-1]), np.result_type(*(each.precision for each in wanted)).type
        if self.decimated:
            return [(self.block.decimated[self.limits], 0, length, 0)]
        if self.settings.shared:
            return [(self.analytic[0], 0, length, self.analytic[1] - int(self.block.starts[0]))]
        smooth = self.large and self.block.source.unbroken and all(each.smooth for each in wanted)
        if smooth and splines.spacing_of(self.limits, self.settings.sfreq):
            return self._from_spline(precision, most)
        return self._streamed(precision)

    def sums(self, *wanted: pairsums.Sum) -> list[Array]:
        """Each of these by (kind, window, edge), in one pass over the analytic signal."""
        nodes, parts = self.missing.shape[1], self.parts
        names = [f"sums {next(self._numbers)}" for _ in wanted]
        shapes = [(each.kinds, len(parts), nodes if each.by_node else len(self.pairs[0])) for each in wanted]
        totals = [self.block.room(name, shape) for name, shape in zip(names, shapes, strict=True)]
        for total in totals:
            total[:] = 0
        most = max(min(each.values for each in wanted) // nodes, 64)
        for values, start, stop, origin in self._samples(wanted, most):
            for part, cuts in parts.runs(start, stop, most):
                run = pairsums.Run(values, int(cuts[0]) - origin, cuts - cuts[0], part, self.block.room)
                for each, total in zip(wanted, totals, strict=True):
                    each.add(run, total)
        return [parts.add(total, self.block.room, f"window {name}") for name, total in zip(names, totals, strict=True)]

    @Once
    def lengths(self) -> Array:
        """How many values each window's sums have."""
        return self.parts.lengths

    @property
    def large(self) -> bool:
        return self.missing.shape[1] >= _MANY_CHANNELS and (self.decimated or self.lengths.min() >= _MANY_SAMPLES)

    @property
    def decimated(self) -> bool:
        return self.limits in self.settings.strides

    @property
    def noise(self) -> float:
        """The relative size of round-off in the analytic signal."""
        return SINGLE_NOISE if self.decimated else self.settings.noise

    @Once
    def phasor_sums(self) -> list[Array]:
        """The cosine and sine of the phase difference: once, or for each direction of regression."""
        if self.orthogonalize == "regression":
            return [sums[3:] for sums in self.residual_sums[:2]]
        return self.sums(pairsums.phasors(np.float32 if self.large else np.float64))

    @Once
    def lag_signs(self) -> Array:
        """The mean sign of the phase difference's sine, which is positive where the edge's first node leads."""
        return self.sums(pairsums.lag_signs(self.noise))[0][0] / self.lengths[:, None]

    @Once
    def slopes(self) -> Array:
        """`slopes[i, j]` removes i from j. Empty without regression."""
        if self.orthogonalize != "regression":
            return np.empty((0, 0))
        return leakage.regression_slopes(self.moments, max(self.settings.noise**2, 1e-12))

    @Once
    def directions(self) -> list[tuple[Array, Array, Array]]:
        """For both directions of regression: each edge's seed, its target, and the slope between them."""
        return [(seeds, targets, self.slopes[seeds, targets]) for seeds, targets in (self.pairs, self.pairs[::-1])]

    @Once
    def residual_sums(self) -> list[Array]:
        """`pairsums.residuals` in both directions, and the sums of the envelopes."""
        return self.sums(*(pairsums.residuals(*each) for each in self.directions), pairsums.ENVELOPES)
