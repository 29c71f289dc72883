"""The critical phase of Tauste Campo et al. 2018: the hours in which a measure lies below its control."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy
import xarray as xr

from workbench.core.blocks import Output, item_numbers, map_blocks
from workbench.core.errors import InputError, choose, number, whole
from workbench.core.history import recorded, variable
from workbench.core.kinds import Data, coords_without, labels_of
from workbench.core.tasks import generator, root_seed
from workbench.core.windows import edge_values, window_centres, window_rate
from workbench.kernels.jit import Array
from workbench.kernels.pathways.kmeans import ratio
from workbench.kernels.stats import critical
from workbench.stats.day_pairs import against_reference, as_series, paired
from workbench.stats.inference import permutation_p

_NULLS = {"autocorrelated": critical.swapped, "independent": critical.shuffled}
STAGES = ("precritical", "critical", "postcritical")
#: How often seizure-free days differ, as the `days` validation measures it.
HOW_OFTEN = "about one pair in five of real seizure-free days does too, and one in two under the paper's null"


class _Words(NamedTuple):
    statistic: str
    significant: str
    meaning: str


_TWO_DAYS = _Words(
    "sum of Cohen's d over the cluster",
    "the two days differ",
    f"Significant means only that the two days differ: {HOW_OFTEN}. Pass reference= to judge against such days.",
)
_AGAINST_DAYS = _Words(
    "score of the dip", "has a critical phase", "Significant means a deeper dip than seizure-free pairs of days have."
)


@dataclass(frozen=True)
class _Test:
    length: int
    effect: float
    shortest: int
    null: Callable[[Array, int, np.random.Generator], critical.Draw]
    permutations: int
    seed: int

    __name__ = "critical_phase"

    def _clusters(self, pairs: Array) -> tuple[Array, Array, Array]:
        effects = critical.effect_sizes(pairs)
        return effects, *critical.best_clusters(effects, self.effect, self.shortest)

    def __call__(self, both: Array, item: Array) -> tuple[Any, ...]:
        pair = np.where(np.isnan(both).any(axis=0), np.nan, both.astype(float)).reshape(2, -1, self.length)
        effects, statistic, place = (each[0] for each in self._clusters(pair[None]))
        testable = critical.best_clusters(np.isfinite(effects)[None] * 1.0, 0.5, self.shortest)[0][0] > 0
        null = np.full(self.permutations, np.nan)
        if testable and len(null) and np.nanmax(np.abs(effects)) > 0:
            draw, batch = self.null(pair, self.shortest, generator(self.seed, int(item))), max(2**21 // pair.size, 1)
            for first in range(0, len(null), batch):
                null[first : first + batch] = self._clusters(draw(min(batch, len(null) - first)))[1]
        elif testable:
            null[:] = 0
        statistic, counts = statistic if testable else np.nan, np.isfinite(pair).sum(axis=2)
        means = ratio(np.nansum(pair, axis=2), counts)
        spreads = np.sqrt(ratio(np.nansum((pair - means[..., None]) ** 2, axis=2), counts - 1))
        return statistic, permutation_p(statistic, null), *place, effects, means, spreads, null


def _within_pair(both: xr.DataArray, test: _Test) -> dict[str, xr.Variable]:
    count, core = both.sizes["window"] // test.length, ("period", "window")
    scalar, place, by_period = Output({}, float), Output({}, int), Output({"period": 2, "segment": count}, float)
    outputs = {"statistic": scalar, "p": scalar, "begin": place, "end": place, "d": Output({"segment": count}, float)}
    outputs |= {"mean": by_period, "sd": by_period, "null": Output({"permutation": test.permutations}, float)}
    found = map_blocks(test, both, core, list(outputs.values()), extras=[item_numbers(both, core)])
    return dict(zip(outputs, found, strict=True))


def _segment_edges(both: xr.DataArray, length: int) -> Array:
    """A window that overlaps its neighbours stands for the step around its centre."""
    (start, stop), step = edge_values(both), 1 / window_rate(both)
    return (np.append(start[::length], start[-1] + step) + max(stop[0] - start[0] - step, 0) / 2).round(6) + 0.0


def _labelled(
    found: dict[str, xr.Variable], both: xr.DataArray, edges: Array, alpha: float, words: _Words, like: xr.DataArray
) -> xr.Dataset:
    begin, end, places = found["begin"], found["end"], xr.Variable("segment", np.arange(len(edges) - 1))
    significant = (found["p"] <= alpha) & (end > begin)
    onset, offset = (each.copy(data=edges[each.values]).where(end > begin) for each in (begin, end))
    name, units = like.attrs.get("long_name", "value"), like.attrs.get("units", "1")
    parts = {
        "statistic": (found["statistic"], words.statistic, "1"),
        "p": (found["p"], "p", "1"),
        "significant": (significant, words.significant, "1"),
        "onset": (onset, "start of the cluster", "s"),
        "offset": (offset, "end of the cluster", "s"),
        "d": (found["d"], "Cohen's d", "1"),
        "critical": (significant & (begin <= places) & (places < end), "in the critical phase", "1"),
        "mean": (found["mean"], name, units),
        "sd": (found["sd"], f"SD of {name}", units),
        "null": (found["null"], f"{words.statistic} under the null", "1"),
        "reference_pairs": (found["reference_pairs"], "seizure-free pairs behind p", "1"),
    }
    coords = {name: coord for name, coord in coords_without(both, "period", "window").items() if name not in parts} | {
        "segment": variable("segment", np.round((edges[:-1] + edges[1:]) / 2, 9), "time", "s"),
        "segment_start": variable("segment", edges[:-1], "start of segment", "s"),
        "segment_stop": variable("segment", edges[1:], "end of segment", "s"),
    }
    variables = {key: variable(values.dims, values.values, *rest) for key, (values, *rest) in parts.items()}
    return xr.Dataset(variables, coords, {"meaning": words.meaning})


@recorded
def critical_phase(
    preseizure: Data,
    control: Data,
    *,
    segment: float = 1800,
    effect: float = 0.15,
    shortest: int = 4,
    null: Literal["autocorrelated", "independent"] = "autocorrelated",
    permutations: int = 1000,
    alpha: float = 0.05,
    seed: int | None = None,
    reference: Sequence[tuple[Data, Data]] | None = None,
) -> xr.Dataset:
    """Find the run of segments in which a measure lies furthest below its control, and test it.

    Without `reference`, the test says only that the two days differ, which seizure-free days often do.

    Parameters
    ----------
    preseizure, control
        Series along `window`, such as entropies, of the same length and spacing. They are paired by position, and a
        pair that lacks one value is left out. Each entry of any other dimension is tested apart.
    segment
        The segments' length in seconds. They are counted back from the end. One that is over half missing ends a run.
    effect, shortest
        A cluster is a run of at least `shortest` segments whose Cohen's d exceeds `effect`. The statistic is the
        largest sum of d over a cluster, or 0. Here d is the difference of a segment's two means over the root of
        their mean variance.
    null
        `"autocorrelated"` swaps the two periods in random segments, and keeps the memory of their difference.
        `"independent"` is the paper's: it shuffles single samples, and rejects far too often if neighbours are alike.
    alpha
        The level at which the cluster counts as a critical phase.
    reference
        A list of (later, earlier) pairs of seizure-free periods, as long as the tested ones: the patient's own, or
        other patients'. They take the place of `effect`, `null` and `permutations`, and p can reach 0.05 with 19. Use
        a day in at most two pairs of each order. The statistic is then the score of the run of `shortest` or more
        segments that lies most clearly below both the control and the rest of its own day, in SD of the two days.
        A dimension that the tested pair has too is matched entry by entry; along any other, each entry is a pair.

    Returns
    -------
    Dataset
        `statistic`, `p`, `significant`, and the cluster's `onset` and `offset` in seconds, NaN if there is none. Along
        `segment`: `d`, whether it is `critical`, and each period's `mean` and `sd`. The `null` statistics, and the
        count of `reference_pairs`. The attribute `meaning` says what a significant result shows.

    Examples
    --------
    >>> days = [wb.from_features(each, 120) for each in np.random.default_rng(0).standard_normal((42, 285))]
    >>> days[0][150:240] -= 2
    >>> phase = wb.stats.critical_phase(days[0], days[1], reference=list(zip(days[3:], days[2:])))
    >>> phase.p.item(), phase.onset.item() / 3600, phase.offset.item() / 3600
    (0.025, 5.0, 8.0)
    """
    first = as_series(preseizure)
    both, rate = paired(first, as_series(control)), window_rate(first)
    segment, alpha = number(segment, "segment (in seconds)"), number(alpha, "alpha", high=1)
    length, shortest = round(segment * rate), whole(shortest, "shortest (in segments)")
    if length < 4:
        raise InputError(f"segment={segment:g} s holds {length} windows, and needs 4. Pass {4 / rate:g} s or more.")
    if (count := both.sizes["window"] // length) < shortest:
        raise InputError(
            f"A critical phase needs {shortest} segments of {segment:g} s, or {shortest * segment / 3600:.3g} h, "
            f"and the periods last {both.sizes['window'] / rate / 3600:.3g} h. "
            "Use longer periods, or lower segment= or shortest=."
        )
    both = both.isel(window=slice(-count * length, None)).compute()
    draws = whole(permutations, "permutations", low=0) if reference is None else 0
    effect = number(effect, "effect", closed=True)
    found = _within_pair(both, _Test(length, effect, shortest, choose(_NULLS, null, "null"), draws, root_seed(seed)))
    if reference is None:
        words, found["reference_pairs"] = _TWO_DAYS, xr.zeros_like(found["begin"])
    else:
        found |= against_reference(both, reference, segment=segment, length=length, shortest=shortest, alpha=alpha)
        words, found["reference_pairs"] = _AGAINST_DAYS, found["null"].count("permutation")
    names = [str(each["period"].item()) for each in (preseizure, control) if "period" in each.coords]
    result = _labelled(found, both, _segment_edges(both, length), alpha, words, first)
    return result.assign_coords(period=names if len(set(names)) == 2 else ["preseizure", "control"])


def as_phase(phase: Any) -> xr.Dataset:
    """What `critical_phase` gave."""
    if not isinstance(phase, xr.Dataset) or not {"critical", "d", "segment_start"} <= set(phase.variables):
        raise InputError("This needs the Dataset that wb.stats.critical_phase gives.")
    return phase


def stage_masks(series: xr.DataArray, phase: xr.Dataset, *, spare_last: bool) -> xr.DataArray:
    """By (stage, window), whether the window's centre lies in the stage. Without a critical phase none does."""
    centres, phase = window_centres(series), as_phase(phase).reset_coords()
    low, high = float(phase["segment_start"][0]), float(phase["segment_stop"][-1])
    if not ((centres >= low) & (centres < high)).any():
        raise InputError(
            f"The phase was sought from {low:g} to {high:g} s, and these windows lie from {float(centres.min()):g} to "
            f"{float(centres.max()):g} s. Cut both with the same call of .dfn.periods."
        )
    onset, offset = (phase[name].where(phase["significant"]) for name in ("onset", "offset"))
    if spare_last:
        offset = offset.clip(max=float(phase["segment_start"][-1]))
    masks = [centres < onset, (centres >= onset) & (centres < offset), centres >= offset]
    return xr.concat([mask.transpose(*masks[0].dims) for mask in masks], "stage").assign_coords(stage=list(STAGES))


@recorded
def around_phase(series: Data, phase: xr.Dataset) -> xr.DataArray:
    """The mean of a series before, in and after a critical phase: `window` -> `stage`.

    Where the phase lasts to the end, its last segment counts as after it. Without a significant phase, all is NaN.

    Parameters
    ----------
    series
        Along `window`, such as the mean connectivity of both periods.
    phase
        What `critical_phase` gave.

    Returns
    -------
    DataArray
        The three means, along `stage`.

    Examples
    --------
    >>> before, control = (wb.from_features(each, 120) for each in np.random.default_rng(0).normal(5, 0.1, (2, 285)))
    >>> before[150:240] -= 2
    >>> phase = wb.stats.critical_phase(before, control, null="independent", effect=2, seed=0)
    >>> wb.stats.around_phase(before, phase).round().values.ravel().tolist()
    [5.0, 3.0, 5.0]
    """
    series = as_series(series)
    masks = stage_masks(series, phase, spare_last=True)
    means = [series.where(masks.sel(stage=stage, drop=True)).mean("window") for stage in STAGES]
    result = xr.concat(means, "stage", coords="minimal", compat="override").assign_coords(stage=list(STAGES))
    return result.transpose(..., "stage").rename(series.name).assign_attrs(series.attrs)


def _placements(critical: Array, usable: Array) -> Array:
    """By (placement, segment), every way to lay a phase of this length on segments that were recorded."""
    length, places = int(critical.sum()), np.arange(len(critical))
    firsts = np.arange(len(critical) - length + 1)[:, None]
    every = (places >= firsts) & (places < firsts + length)
    return every[~(every & ~usable).any(axis=1)]


def _without_lone_dims(phase: xr.Dataset) -> xr.Dataset:
    """Such as the `node` of a single feature."""
    return phase.squeeze([dim for dim, size in phase["p"].sizes.items() if size == 1], drop=True)


def _by_patient(phases: Any) -> list[xr.Dataset]:
    if isinstance(phases, xr.Dataset) and as_phase(phases)["p"].ndim == 1:
        phases = {k: phases.isel({phases["p"].dims[0]: k}) for k in range(phases["p"].size)}
    elif isinstance(phases, Mapping) and not isinstance(phases, xr.Dataset):
        phases = {patient: _without_lone_dims(as_phase(each)) for patient, each in phases.items()}
    if not isinstance(phases, Mapping) or not phases or any(as_phase(each)["p"].ndim for each in phases.values()):
        raise InputError("Pass a dict with one test of critical_phase a patient, or those tests along one dimension.")
    longest, *others = sorted(phases.values(), key=lambda each: -each.sizes["segment"])
    # Rates that round a window differently move the early segments a little.
    slack = float(longest["segment_stop"][0] - longest["segment_start"][0]) / 4
    for each in others:
        shared = labels_of(longest, "segment")[-each.sizes["segment"] :]
        if not np.allclose(labels_of(each, "segment"), shared, atol=slack):
            raise InputError(
                "The patients' segments lie at different times. Use .dfn.periods and one segment= for all."
            )
    return [longest, *others]


@recorded
def phase_locations(
    phases: Mapping[Any, xr.Dataset] | xr.Dataset, *, permutations: int = 10_000, seed: int | None = None
) -> xr.Dataset:
    """Test whether the patients' critical phases gather at some time before the seizure.

    The null lays each patient's phase anywhere in their recorded segments. The statistic is the Kolmogorov-Smirnov
    distance between the times of the critical segments and those that the null expects.

    Parameters
    ----------
    phases
        A dict of what `critical_phase` gave for each patient, or the same along one dimension.

    Returns
    -------
    Dataset
        Along `segment`, the `share` of patients in their critical phase and the share `expected`. The `statistic`,
        its permutation `p`, and `n_phases`. `p_paper` is the plain two-sample test of the shares against the expected
        ones, which takes the segments for independent.

    Examples
    --------
    >>> rng, phases = np.random.default_rng(0), {}
    >>> for patient in "ABCDEF":
    ...     before, control = (wb.from_features(each, 120).squeeze() for each in rng.standard_normal((2, 285)))
    ...     before[195:270] -= 3  # at the same time in everyone
    ...     phases[patient] = wb.stats.critical_phase(before, control, null="independent", effect=1, seed=0)
    >>> test = wb.stats.phase_locations(phases, seed=0)
    >>> test.n_phases.item(), test.p.item() < 0.05
    (6, True)
    """
    patients, rng = _by_patient(phases), generator(root_seed(seed))
    size, draws = patients[0].sizes["segment"], whole(permutations, "permutations", low=0)
    counts, expected, null, found = np.zeros(size), np.zeros(size), np.zeros((draws, size)), 0
    for each in patients:
        inside, usable = (np.pad(v, (size - len(v), 0)) for v in (each["critical"].values, each["d"].notnull().values))
        if inside.any():
            options = _placements(inside, usable)
            counts, expected, found = counts + inside, expected + options.mean(axis=0), found + 1
            null += options[rng.integers(len(options), size=draws)]
    statistic, chance = (ratio(np.abs(np.cumsum(v - expected, -1)).max(-1), counts.sum()) for v in (counts, null))
    paper = scipy.stats.ks_2samp(counts, expected.round(9)).pvalue if found else np.nan
    return xr.Dataset(
        {
            "share": variable("segment", counts / len(patients), "share of patients in their critical phase"),
            "expected": variable("segment", expected / len(patients), "share with phases placed at random"),
            "statistic": variable((), statistic, "Kolmogorov-Smirnov distance"),
            "p": variable((), permutation_p(statistic, chance), "p"),
            "p_paper": variable((), paper, "p with the segments taken for independent"),
            "n_phases": variable((), found, "patients with a critical phase"),
        },
        {name: patients[0][name].variable for name in ("segment", "segment_start", "segment_stop")},
    )
