"""What one call of `connectivity` does to a block of signals, and the passes over the record that it needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from workbench.core import blocks
from workbench.core.bands import Bands
from workbench.core.blocks import Output, Piece, map_blocks, plan_samples, plan_windows, second_pass, side_by_side
from workbench.core.errors import notify, refuse_infinite
from workbench.core.timeaxis import first_time
from workbench.core.windows import Windows
from workbench.kernels import edges
from workbench.kernels.jit import Array, Once
from workbench.kernels.networks import autoregression, spectra, wavelets
from workbench.kernels.networks.metrics import envelope_moments
from workbench.kernels.networks.transforms import Band, Block, Settings
from workbench.kernels.signals import filters
from workbench.networks.metrics import Metric
from workbench.signals.filters import analytic_margin
from workbench.signals.leakage import record_moments, unmix

_CACHED_BYTES = 2 * 2**20
#: Where long windows or margins would be worked through again and again, a task may take this many blocks of memory.
_LARGEST_TASK = 24

#: What can happen to a window in a task, and is counted for the user.
_MISHAPS = (
    "{count} of the {total} windows {where} have no stable autoregressive model, and are missing. Use longer windows, "
    "fewer channels or another order=, and take out drifts with a high-pass such as .dfn.filter(1, None).",
    "In {count} of the {total} windows {where}, trials that lack some channels were left out. Drop or interpolate the "
    "channels that often have gaps.",
)


def _report(mishaps: Array, windows: Windows, start: float, sfreq: float) -> None:
    """Count the flags by (..., mishap, window) in notices. The signals begin at `start` seconds."""
    where = f"from {start + windows.starts[0] / sfreq:g} to {start + windows.stops[-1] / sfreq:g} s"
    for text, flags in zip(_MISHAPS, np.moveaxis(mishaps, -2, 0), strict=True):
        if flags.any():
            notify(text.format(count=int(flags.sum()), total=flags.size, where=where))


def write(metric: Metric, values: Array, missing: Array, matrices: Array) -> None:
    """Fill (window, node, node) with what a metric's kernel gave. A missing node's row and column are NaN."""
    if metric.directed:
        matrices[:] = values
        matrices[missing] = matrices.swapaxes(1, 2)[missing] = np.nan
    else:
        edges.unpack_into(np.ascontiguousarray(values), missing, matrices)


@dataclass(frozen=True)
class Recipe:
    """All that a task needs to know besides its samples and windows."""

    metrics: tuple[Metric, ...]
    bands: Bands | None
    orthogonalize: str | None
    dtype: np.dtype
    #: The user's choices; `settings` adds what follows from the metrics.
    chosen: Settings

    @property
    def core(self) -> tuple[str, ...]:
        return "node", "time"

    @property
    def sfreq(self) -> float:
        return self.chosen.sfreq

    def reads(self, transform: str) -> bool:
        return any(metric.reads == transform for metric in self.metrics)

    def for_band(self, place: int) -> "Recipe":
        assert self.bands is not None
        return replace(self, bands=Bands((self.bands.names[place],), (self.bands.edges[place],), True))

    @Once
    def settings(self) -> Settings:
        limits = self.bands.edges if self.bands else ()
        analytic = analytic_margin(self.bands, self.sfreq) if self.bands and self.reads("analytic") else 0
        return replace(
            self.chosen,
            bands=limits,
            strides={band: stride for band, stride in self.chosen.strides.items() if band in limits},
            reach=max([analytic, *(each.reach for each in self.scales)]),
            shared=sum(metric.reads == "analytic" for metric in self.metrics) > 1,
        )

    @property
    def scales(self) -> list[wavelets.Scales]:
        limits = self.bands.edges if self.bands and self.reads("wavelet") else ()
        return [wavelets.scales_of(*each, self.sfreq) for each in limits]

    @property
    def _least_margin(self) -> int:
        return 0

    @Once
    def margin(self) -> int:
        reach, limits = self.settings.reach, self.settings.bands
        margins = [self._least_margin, reach, *(each.reach + each.spread for each in self.scales)]
        if any(metric.instantaneous for metric in self.metrics):  # runs of PDD are judged over a cycle
            margins += [reach + round(2 * self.sfreq / sum(each)) + 1 for each in limits]
        if self.reads("filtered"):
            margins += [filters.settling(filters.butterworth(*each, self.sfreq)) for each in limits]
        return max(margins)

    def _each_band(self, signals: Array, where: tuple[Windows, int], *record: Array) -> Iterator[tuple[Band, Array]]:
        """The block in each band, and which nodes each window lacks."""
        shared = Block(signals, *where[0].bounds(where[1]), where[1], self.settings)
        refuse_infinite(signals[shared.broken])
        for place, limits in enumerate(self.settings.bands or (None,)):
            band = Band(shared, limits, self.orthogonalize, *(each[place] for each in record))
            missing = band.missing
            if self.orthogonalize == "symmetric":
                mixed, sums = unmix(shared.signals, band.moments, self.settings.noise)
                block = replace(
                    shared, given=mixed, settings=replace(self.for_band(place).settings, reach=self.settings.reach)
                )
                band = Band(block, limits, None, sums, band.envelope_moments)
                missing = missing | band.missing
            yield band, missing

    def _runs(self, signals: Array, windows: Windows, origin: int) -> Iterator[tuple[slice, Array, int]]:
        """Runs of windows, each with its samples and their origin. Without filters, these can fit in the cache."""
        if self.bands is not None:
            yield slice(None), signals, origin
            return
        count = max(len(windows) * _CACHED_BYTES // (signals.nbytes + 8 * len(windows) * len(signals) ** 2), 1)
        for first in range(0, len(windows), count):
            run = slice(first, first + count)
            start, stop = int(windows.starts[first]), int(windows.stops[run][-1])
            yield run, signals[:, start - origin : stop - origin], start

    def _fill(self, result: Array, mishaps: Array, signals: Array, where: tuple[Windows, int], *record: Array) -> None:
        for run, block, origin in self._runs(signals, *where):
            for place, (band, missing) in enumerate(self._each_band(block, (where[0][run], origin), *record)):
                for row, metric in enumerate(self.metrics):
                    write(metric, metric.kernel(band), missing, result[row, place, run])
                mishaps[0, run] |= band.block.unstable

    def __call__(self, signals: Array, where: tuple[Windows, int], *record: Array, into: list[Array]) -> None:
        """Fill in the networks by (metric, band, window, node, node), and flags by (mishap, window)."""
        result, mishaps = into
        mishaps[:] = False
        with np.errstate(divide="ignore", invalid="ignore"):
            self._fill(result, mishaps, signals, where, *record)

    def _connectivity(
        self, signals: Array, where: tuple[Windows, int], *record: Array, into: list[Array], start: float
    ) -> None:
        """A lazy task, which has to give its own notices."""
        mishaps = np.empty((len(_MISHAPS), len(where[0])), bool)
        self(signals, where, *record, into=[*into, mishaps])
        _report(mishaps, where[0], start, self.sfreq)

    def _envelope_moments(self, signals: Array, where: tuple[Windows, int], moments: Array) -> Array:
        return np.stack([envelope_moments(band) for band, _ in self._each_band(signals, where, moments)])[None]

    def _record(self, signals: xr.DataArray) -> list[xr.Variable]:
        """The sums over the whole record that orthogonalisation and z-scores need."""
        standardised = {metric.standardises for metric in self.metrics} - {None}
        if self.bands is None or not (standardised or self.orthogonalize in ("regression", "symmetric")):
            return []
        moments = record_moments(signals, self.bands, self.sfreq, together=self.orthogonalize == "symmetric")
        if "envelopes" not in standardised:
            return [moments]
        pieces = []
        for piece in plan_samples(signals, self.core, self.settings.reach):
            own = piece.start + np.array([[piece.detail.start], [piece.detail.stop]])
            pieces.append(Piece(piece.start, piece.stop, 1, (Windows(*own), piece.start)))
        sizes = {"_piece": None} | {str(dim): moments.sizes[dim] for dim in moments.dims[-4:]}
        (sums,) = map_blocks(
            self._envelope_moments,
            second_pass(signals),
            self.core,
            [Output(sizes, float)],
            along="time",
            pieces=pieces,
            extras=[moments],
        )
        return [moments, sums.sum("_piece", skipna=False)]

    def _cost(self, nodes: int, rows: int, windows: Windows, hop: float) -> float:
        """The bytes that a task needs for each window, besides the `rows` of samples that it reads."""
        settings, length = self.settings, int(windows.stops[0] - windows.starts[0])
        cost = 8.0 * nodes**2 * len(self.metrics) * (len(settings.bands) or 1)
        if settings.segment:
            offsets = spectra.segment_offsets(length, settings.segment)
            segments = len(offsets) if hop % offsets.step or rows > nodes else min(hop / offsets.step, len(offsets))
            width = max(high for _, high in settings.bands) - min(low for low, _ in settings.bands)
            values = len(spectra.tapers_of(settings.segment, settings.multitaper)) * settings.segment
            cost += 16 * rows * segments * values * width / self.sfreq
        if self.reads("model"):
            highest = autoregression.highest_order(nodes, length, rows // nodes)
            cost += 8 * nodes**2 * (highest if isinstance(settings.order, str) else settings.order)
        if hop == 1 and self.scales:  # such a piece is far shorter than the wavelets' margins, so let it be larger
            cost /= 3
        return cost + max((16 * nodes * hop * len(each.sizes) / each.stride for each in self.scales), default=0)

    def _pieces(self, signals: xr.DataArray, windows: Windows) -> list[Piece]:
        """Each task works through its margins and the length of a window before it has any result to show."""
        count, rows = len(windows), math.prod(signals.sizes[dim] for dim in self.core[:-1])
        hop = max(float(windows.starts[-1] - windows.starts[0]) / max(count - 1, 1), 1)
        cost = self._cost(signals.sizes["node"], rows, windows, hop)
        usual = plan_windows(signals, self.core, "time", windows, margin=self.margin, cost=cost)
        if not self.bands or hop == 1 or any(metric.instantaneous for metric in self.metrics):
            return usual
        copies = 3 if self.settings.shared or self.reads("filtered") else 1
        if signals.chunks and not self.margin:  # the samples wait in their chunks too, and shorter runs cost little
            copies += 3
        fewest = count * (cost + 8 * rows * hop * copies) / (_LARGEST_TASK * blocks.BLOCK_BYTES)
        # Margins count twice, since the FFTs that cover them are rounded up.
        overhead = max((4 * self.margin + windows.stops[0] - windows.starts[0]) / hop - 1, 1e-9)
        runs = math.ceil(min(len(usual), max(count / (4 * overhead), fewest)))
        if runs % 2 and signals.size == rows * signals.sizes["time"] > blocks.BLOCK_BYTES / 64:
            runs = runs - 1 if runs - 1 >= fewest else min(runs + 1, count)  # an odd one would leave a thread idle
        return blocks.cut_windows(windows, runs, self.margin, signals.sizes["time"])

    def apply(self, signals: xr.DataArray, windows: Windows) -> xr.Variable:
        """The networks by (..., _metric, _band, window, node_i, node_j)."""
        nodes, bands = signals.sizes["node"], len(self.settings.bands) or 1
        if signals.chunks and len(windows) == signals.sizes["time"] and len(self.metrics) * bands > 1:
            # At every sample, shared transforms save little. Apart, one can be streamed without the others.
            if bands > 1:
                dim, parts = "_band", [self.for_band(place) for place in range(bands)]
            else:
                dim, parts = "_metric", [replace(self, metrics=(metric,)) for metric in self.metrics]
            return side_by_side([part.apply(signals, windows) for part in parts], dim, "window")
        sizes = {"_metric": len(self.metrics), "_band": bands, "window": None, "node_i": nodes, "node_j": nodes}
        networks, flags = Output(sizes, self.dtype), Output({"_mishap": len(_MISHAPS), "window": None}, bool)
        pieces, record = self._pieces(signals, windows), self._record(signals)
        run = partial(map_blocks, along="time", pieces=pieces, extras=record, fills=True, checks=True)
        if signals.chunks:
            return run(partial(self._connectivity, start=first_time(signals)), signals, self.core, [networks])[0]
        result, mishaps = run(self, signals, self.core, [networks, flags])
        _report(mishaps.values, windows, first_time(signals), self.sfreq)
        return result
