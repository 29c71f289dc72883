"""From signals to a sequence of networks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from workbench.core.bands import Bands, BandsLike, as_bands
from workbench.core.blocks import Output, map_blocks, plan_windows
from workbench.core.errors import InputError, choose, listing, number, one_of
from workbench.core.history import described, recorded
from workbench.core.kinds import Data, as_signals, labelled, paired_coords, precision_of, with_options
from workbench.core.timeaxis import first_time
from workbench.core.windows import Windows, sliding
from workbench.kernels import edges, filters
from workbench.kernels.jit import Array
from workbench.kernels.transforms import Band, Block, band_bins
from workbench.networks.metrics import METRICS, Metric
from workbench.signals.filters import analytic_margin
from workbench.signals.leakage import record_moments, unmix

Orthogonalization = Literal["regression", "pointwise", "symmetric"]


@dataclass(frozen=True)
class _Recipe:
    """All that a task needs to know besides its samples and windows."""

    metrics: tuple[Metric, ...]
    bands: Bands | None
    sfreq: float
    segment: int
    orthogonalize: str | None
    dtype: np.dtype

    __name__ = "connectivity"

    def reads(self, transform: str) -> bool:
        return any(metric.reads == transform for metric in self.metrics)

    @property
    def reach(self) -> int:
        return analytic_margin(self.bands, self.sfreq) if self.bands and self.reads("analytic") else 0

    @property
    def margin(self) -> int:
        if self.bands is None or not self.reads("filtered"):
            return self.reach
        settled = (filters.settling(filters.butterworth(*each, self.sfreq)) for each in self.bands.edges)
        return max(self.reach, *settled)

    def __call__(self, signals: Array, where: tuple[Windows, int], moments: Array | None = None) -> Array:
        starts, stops = where[0].bounds(where[1])
        noise = 1e-5 if self.dtype == np.float32 else 1e-10
        signals = np.ascontiguousarray(signals, dtype=float)
        shared = Block(signals, self.sfreq, starts, stops, self.segment, self.reach, noise)
        limits = self.bands.edges if self.bands else (None,)
        result = np.empty((len(self.metrics), len(limits), len(starts), len(signals), len(signals)), self.dtype)
        for place, each in enumerate(limits):
            band = Band(shared, each, self.orthogonalize, np.empty(0) if moments is None else moments[place])
            missing = band.missing
            if self.orthogonalize == "symmetric":
                mixed, sums = unmix(signals, band.moments, noise)
                band = Band(replace(shared, signals=mixed), each, None, sums)
                missing = missing | band.missing
            with np.errstate(divide="ignore", invalid="ignore"):
                for row, metric in enumerate(self.metrics):
                    edges.unpack_into(metric.kernel(band), missing, result[row, place])
        return result


def _welch_length(segment: Any, window: int, bands: Bands, sfreq: float) -> int:
    length = round(window / 5 if segment is None else number(segment, "segment (in seconds)") * sfreq)
    if not 2 <= length <= window:
        raise InputError(
            f"segment holds {length} samples, and must hold between 2 and the window's {window}. "
            f"Pass segment= of at most {window / sfreq / 2:g} s, or a longer window."
        )
    for name, (low, high) in zip(bands.names, bands.edges, strict=True):
        bins = band_bins(length, sfreq, (low, high))
        if bins.stop <= bins.start:
            raise InputError(
                f"Band {name!r} ({low:g}-{high:g} Hz) holds no Welch bin: segments of {length / sfreq:g} s give "
                f"one every {sfreq / length:g} Hz. Pass segment={1 / (high - low):.3g} or more, in a window "
                "several times as long."
            )
    return length


def _check_orthogonalization(orthogonalize: Any, names: list[str], bands: Any) -> list[str]:
    """What is applied to each metric."""
    if orthogonalize is None:
        return ["none"] * len(names)
    one_of(("regression", "pointwise", "symmetric"), orthogonalize, "orthogonalize")
    if bands is None:
        raise InputError("Orthogonalisation works on band-passed signals. Pass bands=, such as bands='alpha'.")
    if orthogonalize == "pointwise" and "aec" not in names:
        raise InputError(
            f"orthogonalize='pointwise' applies to 'aec' alone, not to {listing(names)}. "
            "Pass orthogonalize='regression' or 'symmetric', or none."
        )
    return [orthogonalize if orthogonalize != "pointwise" or name == "aec" else "none" for name in names]


@recorded
def connectivity(
    signals: Data,
    metric: str | Sequence[str],
    *,
    window: float | None = None,
    step: float | None = None,
    bands: BandsLike | None = None,
    orthogonalize: Orthogonalization | None = None,
    segment: float | None = None,
) -> xr.DataArray:
    """Estimate a network in each window: (node, time) -> (window, node_i, node_j).

    The matrices are symmetric with a zero diagonal. Where a window touches NaN, or a channel is flat in it,
    that node's row and column are NaN. Metrics and bands in one call share their transforms.

    Parameters
    ----------
    metric
        `"correlation"`, `"abs_correlation"`, `"coherence"`, `"imaginary_coherence"`, `"plv"`, `"pli"`,
        `"wpli"` or `"aec"`. A list adds the dimension `metric`.
    window, step
        The windows' length and spacing in seconds. `step` defaults to `window`.
    bands
        A name such as `"alpha"` or edges such as `(8, 13)`; a list or dict adds the dimension `band`.
        Only the correlations work without.
    orthogonalize
        How to remove zero-lag leakage. `"regression"` takes each signal out of the other with one
        coefficient for the whole record, and averages the two directions. `"pointwise"` does so sample by
        sample, for `"aec"` alone. `"symmetric"` uses the closest orthogonal set of signals.
    segment
        The length in seconds of the Welch segments of the coherences; by default a fifth of the window.
    """
    signals, sfreq = as_signals(signals, nodes=2)
    single = isinstance(metric, str) or not isinstance(metric, Sequence | np.ndarray)
    names: list[Any] = [metric] if single else list(metric)
    metrics = tuple(choose(METRICS, name, "metric") for name in names)
    if not names or len(set(names)) < len(names):
        raise InputError(f"metric must name one or more metrics, each once, not {metric!r}.")
    if bands is None and (needy := [name for name in names if METRICS[name].reads != "filtered"]):
        raise InputError(f"Metric {needy[0]!r} needs a frequency band. Pass bands=, such as bands='alpha'.")
    applied = _check_orthogonalization(orthogonalize, names, bands)
    filtered = orthogonalize is not None or any(each.reads != "welch" for each in metrics)
    chosen = None if bands is None else as_bands(bands, sfreq, filtered=filtered)
    if window is None:
        raise InputError(
            f"Metric {names[0]!r} needs window= in seconds, such as window=2. "
            f"window={signals.sizes['time'] / sfreq:g} gives one network for the whole recording."
        )
    windows = sliding(signals.sizes["time"], sfreq, window, step)
    recipe = _Recipe(metrics, chosen, sfreq, 0, orthogonalize, precision_of(signals))
    if chosen and recipe.reads("welch"):
        recipe = replace(recipe, segment=_welch_length(segment, windows.stops[0], chosen, sfreq))
    elif segment is not None:
        raise InputError(f"segment= applies to the coherences, not to {listing(names)}. Leave it out.")

    coords = paired_coords(signals, "node", without=["time"]) | windows.coords(first_time(signals), sfreq)
    result = labelled(_compute(signals, recipe, windows), coords)
    result = with_options(result, "band", chosen.coords() if chosen else {}, chosen is None or chosen.single)
    by_metric = {"metric": names} | ({} if orthogonalize is None else {"orthogonalize": applied})
    result = with_options(result, "metric", {k: xr.Variable("metric", v) for k, v in by_metric.items()}, single)
    return described(result, "connectivity", metrics[0].long_name if single else "connectivity")


def _compute(signals: xr.DataArray, recipe: _Recipe, windows: Windows) -> xr.Variable:
    core, nodes = ("node", "time"), signals.sizes["node"]
    metrics, bands = len(recipe.metrics), len(recipe.bands.names) if recipe.bands else 1
    extras = []
    if recipe.bands and recipe.orthogonalize in ("regression", "symmetric"):
        extras = [record_moments(signals, recipe.bands, recipe.sfreq, together=recipe.orthogonalize == "symmetric")]
    cost = 8 * nodes**2 * metrics * bands
    if recipe.segment and len(windows) > 1 and windows.starts[1] % (recipe.segment - recipe.segment // 2):
        cost += 16 * nodes * int(windows.stops[0])  # windows that share no segment each hold their own
    sizes = {"_metric": metrics, "_band": bands, "window": None, "node_i": nodes, "node_j": nodes}
    pieces = plan_windows(signals, core, "time", windows, margin=recipe.margin, cost=cost)
    output = Output(sizes, recipe.dtype)
    return map_blocks(recipe, signals, core, [output], along="time", pieces=pieces, extras=extras)[0]
