"""Recurrence around seizures: which blocks differ from chance, and how early ictal networks appear."""

from functools import partial
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.blocks import Output, item_numbers, map_blocks
from workbench.core.errors import whole
from workbench.core.history import described, recorded
from workbench.core.kinds import Data, coords_without, labelled, unpaired_coords
from workbench.core.tasks import generator, root_seed
from workbench.core.windows import SAME_TIME, window_centres, window_edges
from workbench.dynamics.phases import ICTAL, PHASES, POST, PRE, phases_of
from workbench.kernels.jit import Array
from workbench.kernels.stats.block_sums import block_sums
from workbench.stats.inference import adjust_p
from workbench.stats.phase_shifts import (
    CORE,
    by_window,
    draw_moves,
    plot_of_sequences,
    present_cells,
    require_epochs,
    shift_p,
)

#: Lags between two seizures' windows are pooled in this many steps for each doubling.
_STEPS_AN_OCTAVE = 8
_FEWEST_BEFORE = 10
_LEVEL = 0.05


def _beyond_lag(cells: Array, present: Array) -> Array:
    """What is left of a sequence's own plot once each diagonal has lost its mean."""
    means = [cells.diagonal(lag).sum() / max(present.diagonal(lag).sum(), 1) for lag in range(len(cells))]
    rest = cells - np.lib.stride_tricks.sliding_window_view(means[:0:-1] + means, len(cells))[::-1]
    rest[~present] = 0
    return rest


def _recording_times(plot: xr.DataArray) -> xr.Variable:
    """Each row's time in its recording, in steps of the windows; NaN where the onsets are unknown."""
    centres = window_centres(plot, "_i").variable
    onsets = xr.Variable((), np.nan)
    if "onset_i" in plot.coords and plot["onset_i"].dtype.kind in "fiu":
        onsets = plot["onset_i"].variable
    if "start_time_i" in plot.coords and plot["start_time_i"].notnull().all():
        clock = plot["start_time_i"].variable
        onsets = (clock - clock.min()) / np.timedelta64(1, "s")
    steps = np.diff(centres.transpose(..., "window_i").values)
    return (centres + onsets) / (np.nanmedian(steps) if steps.size else 1.0)


def _lag_classes(times: Array, i: int, j: int) -> Array:
    """For each cell between two sequences, a number that grows with the time between its windows."""
    lags = np.nan_to_num(np.abs(times[i][:, None] - times[j])).astype(np.float32)
    return (_STEPS_AN_OCTAVE * np.log2(1 + lags)).astype(np.intp)


def _density_by_lag(cells: Array, valid: Array, times: Array) -> Array | None:
    """The recurrent share of the cells across sequences, by class of lag. None if they share no time axis."""
    if len(valid) < 2 or not valid.any() or np.isnan(times[valid]).any():
        return None
    size = int(_STEPS_AN_OCTAVE * np.log2(1 + np.nanmax(np.abs(times)) * 2)) + 2
    hits, counts = np.zeros((2, size))
    for i, j in combinations(range(len(valid)), 2):
        kept = np.ix_(valid[i], valid[j])
        classes = _lag_classes(times, i, j)[kept].ravel()
        hits += np.bincount(classes, cells[i, :, j][kept].ravel(), size)
        counts += np.bincount(classes, minlength=size)
    # In one recording a window recurs with itself. Otherwise each onset counts from the start of its own file.
    return None if hits[0] < counts[0] else hits / np.maximum(counts, 1)


def _stretches(phases: Array, moves: Array) -> tuple[Array, Array]:
    """The edges of the runs of one phase in each draw, and each run's phase. Empty runs make all three occur."""
    starts = np.flatnonzero(np.diff(phases, prepend=-2))
    missing = [] if POST in phases else [POST]
    edges = np.concatenate([starts, np.full(1 + len(missing), len(phases))])
    return edges + moves[:, None], np.array([*phases[starts], *missing], np.int64)


def _shifted_densities(
    cells: Array, valid: Array, theiler: Array, phases: Array, times: Array, item: Array, *, shifts: int, seed: int
) -> Array:
    """By (null, scope, phase, phase, draw): the densities as observed, then with each sequence's phases shifted.

    A shift also changes how far apart in time a block's windows lie. What that alone does to its density is undone:
    within a sequence in both nulls, and across two in the second.
    """
    rng, by_lag = generator(seed, int(item)), _density_by_lag(cells, valid, times)
    valid = valid & (phases >= 0)
    stretches = [
        _stretches(phase[known], -draw_moves(rng, known.sum(), shifts) % max(known.sum(), 1))
        for known, phase in zip(valid, phases, strict=True)
    ]

    def sums(matrix: Array, i: int, j: int) -> Array:
        found = block_sums(matrix[np.ix_(valid[i], valid[j])].astype(float), *stretches[i], *stretches[j])
        return np.moveaxis(found + found.swapaxes(1, 2), 0, -1)

    totals = np.zeros((4, 2, 3, 3, shifts + 1))
    for i, j in combinations_with_replacement(range(len(valid)), 2):
        present = present_cells(valid, theiler, i, j)
        hits = cells[i, :, j] & present
        counts = sums(hits, i, j)
        first = sums(_beyond_lag(hits, present), i, j) if i == j else counts
        second = first if i == j or by_lag is None else sums(hits - by_lag[_lag_classes(times, i, j)], i, j)
        totals[:, int(i != j)] += np.stack([counts, first, second, sums(present, i, j)])
    shares = totals[:3] / np.where(totals[3] > 0, totals[3], np.nan)
    return shares[0, ..., :1] + (shares[1:] - shares[1:, ..., :1]).round(12)


@recorded
def block_test(
    plot: Data, events: pd.DataFrame | None = None, *, permutations: int = 1000, seed: int | None = None
) -> xr.Dataset:
    """Test the recurrence densities within and between the phases pre, ictal and post.

    The null keeps the plot, and so its autocorrelation, and moves each seizure's phases round its recorded
    windows by a random shift. Within a seizure, each cell is judged against the others at its lag, so that
    a slow drift does not make distant phases differ. Across seizures, a block must stand out both as it is and
    against the cells that lie equally far apart in the recording: in a cluster, one seizure's aftermath abuts the
    next one's approach. The main diagonal is left out.

    Parameters
    ----------
    plot
        Of one recording with `events`, of epochs, or of epochs with `across="epoch"`. The last pools the
        seizures, and adds the dimension `scope`: blocks "within" a seizure, and "across" two.

    Returns
    -------
    `density`, its mean under the null (`expected`), the two-sided `p`, and `q`, which is p after
    Benjamini-Hochberg correction over all distinct blocks; each along (phase_i, phase_j). Shifts of one record are
    not independent, so p is twice what the rank among them gives.

    Examples
    --------
    >>> signals, events, _ = wb.simulate.peri_ictal(seed=1)
    >>> epochs = wb.seizure_epochs(signals, events, before=250, after=100)
    >>> plot = epochs.dfn.connectivity("correlation", window=2).dfn.recurrence(across="epoch")
    >>> found = wb.stats.block_test(plot, seed=0).sel(scope="across", phase_i="pre", phase_j="ictal")
    >>> bool(found.density < found.expected)
    True
    """
    plot, across = plot_of_sequences(plot)
    shifts = whole(permutations, "permutations", low=0)
    extras = [
        by_window(plot, plot["valid_i"].variable),
        plot["theiler"].variable,
        by_window(plot, phases_of(plot, events, "_i")),
        by_window(plot, _recording_times(plot)),
        item_numbers(plot, CORE),
    ]
    output = Output({"_null": 2, "scope": 2, "phase_i": 3, "phase_j": 3, "_draw": shifts + 1}, float)
    job = partial(_shifted_densities, shifts=shifts, seed=root_seed(seed))
    (values,) = map_blocks(job, plot, CORE, [output], extras=extras)
    names = {"scope": ["within", "across"], "phase_i": list(PHASES), "phase_j": list(PHASES)}
    draws = labelled(values, coords_without(plot, *CORE) | {k: xr.Variable(k, v) for k, v in names.items()})
    draws = (draws if across else draws.isel(scope=0, drop=True)).transpose("_null", ...)
    density, null = draws.isel(_null=0, _draw=0), draws.isel(_draw=slice(1, None))
    tails = [shift_p(sign * draws.values).max(axis=0) for sign in (1, -1)]
    p = density.copy(data=np.minimum(2 * np.minimum(*tails), 1))
    means = null.sum("_draw", min_count=1) / null.count("_draw")
    nearer = means[1].where(abs(means[1] - density) < abs(means[0] - density), means[0])
    distinct = xr.Variable(("phase_i", "phase_j"), np.triu(np.ones((3, 3), bool)))
    q = adjust_p(p.where(distinct))
    return xr.Dataset(
        {
            "density": described(density, "density", "recurrence density"),
            "expected": described(nearer.clip(0, 1), "expected", "density by chance"),
            "p": described(p, "p", "two-sided p"),
            "q": q.copy(data=np.fmin(q.values, q.values.swapaxes(-1, -2))),
        }
    )


def _leads(likeness: Array, times: Array) -> tuple[Array, Array, Array]:
    """For each draw of (window, draw): the lead, the longest earlier such stretch, and how sharply the lead shows."""
    high = likeness > np.quantile(likeness[: len(times) // 2], 0.95, axis=0)
    balance, began, longest, reached = np.zeros((4, likeness.shape[1]))
    for is_high, time in zip(high, times, strict=True):
        fresh = balance == 0
        began, longest = np.where(fresh, time, began), np.where(fresh, np.maximum(longest, reached), longest)
        balance = np.maximum(balance + np.where(is_high, 1, -1), 0)
        reached = np.where(is_high, time - began, reached)
    ongoing = balance > 0
    inside = (times[:, None] >= began) & ongoing
    step, centred = inside - inside.mean(axis=0), likeness - likeness.mean(axis=0)
    scale = np.linalg.norm(step, axis=0) * np.linalg.norm(centred, axis=0)
    sharpness = (step * centred).sum(axis=0) / np.where(scale > 0, scale, np.inf)
    # A real lead would take in the windows that straddle the onset too; give an earlier one the same.
    earlier = np.where(ongoing, longest, np.maximum(longest, reached)) - times[-1]
    return np.where(ongoing, -began, 0.0), earlier, sharpness.round(9)


def _likeness(
    cells: Array,
    valid: Array,
    theiler: Array,
    ictal: Array,
    before: Array,
    times: Array,
    item: Array,
    *,
    shifts: int,
    seed: int,
) -> tuple[Any, ...]:
    """The likeness, lead and longest earlier stretch as observed; and the lead's sharpness in each draw."""
    rng, count = generator(seed, int(item)), len(valid)
    moves = [draw_moves(rng, known.sum(), shifts) for known in valid]

    def moved(marked: Array, k: int) -> Array:
        """By (marked window, draw), the window that takes its place."""
        windows = np.flatnonzero(valid[k])
        return windows[(np.flatnonzero(marked[k, windows])[:, None] + moves[k]) % max(len(windows), 1)]

    members, draws = np.zeros((*valid.shape, shifts + 1), np.float32), np.arange(shifts + 1)
    for k in range(count):
        members[k, moved(ictal, k), draws] = 1
    likeness, leads = np.full(valid.shape, np.nan), np.full((2, count), np.nan)
    sharpness = np.full((count, shifts + 1), np.nan)
    for i in range(count):
        others = valid & ((np.arange(count) != i) | (count == 1))[:, None]
        if count == 1:
            present = present_cells(valid, theiler, 0, 0)
            hits, chances = ((each.astype(np.float32) @ members[0]) for each in (cells[0, :, 0] & present, present))
        else:
            hits, chances = cells[i][:, others].astype(np.float32) @ members[others], (ictal & others).sum()
        shares = hits.astype(float) / np.where(valid[i, :, None] & (chances > 0), chances, np.nan)
        likeness[i] = shares[:, 0]
        early = before & ~np.isnan(likeness)
        if early[i].sum() >= _FEWEST_BEFORE:
            lead, earlier, sharpness[i] = _leads(np.nan_to_num(shares[moved(early, i), draws]), times[i, early[i]])
            leads[:, i] = lead[0], earlier[0]
    return likeness, *leads, sharpness


@recorded
def ictal_lead(plot: Data, *, permutations: int = 1000, seed: int | None = 0) -> xr.Dataset:
    """How early before each seizure's onset networks like the ictal ones appear.

    A window's likeness is the share of ictal windows that it recurs with. It is high if above the 95th percentile
    of the first half of the pre-ictal windows. The lead is the length of the stretch before onset in which most
    windows are high. Windows that reach into the seizure do not count, and fewer than ten pre-ictal ones give NaN.

    The test asks how sharply the lead stands out: the correlation of the likeness with a step at the lead's start.
    Its null moves each seizure's phases round its epoch, as that of `block_test` does, so it keeps whatever
    likeness comes from mere nearness in time.

    Parameters
    ----------
    plot
        Of epochs. With `across="epoch"`, each seizure is compared with the others alone.
    seed
        Fixed by default, since `chance_lead` depends on the test.

    Returns
    -------
    `likeness` (window). For each seizure the `lead`, its `lead_p`, and `lead_q`, which is corrected for the false
    discovery rate over the seizures; and `chance_lead`, the longest lead that chance explains: the longest such
    stretch earlier on, or the lead itself if that is longer and q is above 0.05. `overall_lead_p` tests the
    seizures together.

    Examples
    --------
    >>> signals, events, _ = wb.simulate.peri_ictal(seed=1)
    >>> epochs = wb.seizure_epochs(signals, events, before=250, after=100)
    >>> plot = epochs.dfn.connectivity("correlation", window=2).dfn.recurrence(across="epoch")
    >>> wb.stats.ictal_lead(plot).lead.dims
    ('epoch',)
    """
    plot, across = plot_of_sequences(plot)
    require_epochs(plot, "a plot")
    shifts, phases = whole(permutations, "permutations", low=0), phases_of(plot, None, "_i")
    before = (phases == PRE) & (window_edges(plot, "_i")[1] <= SAME_TIME)
    known = (plot["valid_i"].variable, phases == ICTAL, before, window_centres(plot, "_i").variable)
    valid, *marks = (by_window(plot, each) for each in known)
    sequences = {"_sequence": plot.sizes[CORE[0]]}
    sizes = [{"window": plot.sizes["window_i"]}, {}, {}, {"_draw": shifts + 1}]
    job = partial(_likeness, shifts=shifts, seed=root_seed(seed))
    extras = [valid, plot["theiler"].variable, *marks, item_numbers(plot, CORE)]
    values = map_blocks(job, plot, CORE, [Output(sequences | each, float) for each in sizes], extras=extras)
    coords = coords_without(plot, *CORE) | unpaired_coords(plot, "window") | unpaired_coords(plot, "_sequence")
    coords.pop("valid")
    likeness, lead, earlier, sharpness = (labelled(each, coords) for each in values)
    p = lead.copy(data=shift_p(sharpness.values))
    q = adjust_p(p)
    together = sharpness.sum("_sequence", min_count=1)
    overall = together.isel(_draw=0).copy(data=shift_p(together.values))
    chance = earlier.where(q <= _LEVEL, np.maximum(earlier, lead))
    result = xr.Dataset(
        {
            "likeness": described(likeness, "likeness", "ictal likeness"),
            "lead": described(lead, "lead", "lead of ictal-like networks", "s"),
            "chance_lead": described(chance, "chance_lead", "longest lead that chance explains", "s"),
            "lead_p": described(p, "lead_p", "one-sided p"),
            "lead_q": q,
            "overall_lead_p": described(overall, "overall_lead_p", "one-sided p of all seizures together"),
        }
    )
    return result.rename(_sequence=across) if across else result.isel(_sequence=0)
