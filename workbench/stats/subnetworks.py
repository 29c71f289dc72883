"""Whether subnetworks exceed what static connectivity gives, and how well a metric follows a known coupling."""

import warnings
from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy
import xarray as xr

from workbench.core import blocks
from workbench.core.bands import BandsLike
from workbench.core.errors import DataWarning, InputError, whole
from workbench.core.history import described, recorded
from workbench.core.kinds import Data, as_kind, as_signals, refuse_taken
from workbench.core.tasks import generator, progress, root_seed
from workbench.core.windows import window_centres
from workbench.dynamics.segments import segments
from workbench.factors.ntf import Temporal, ntf
from workbench.factors.ranks import as_ranks
from workbench.kernels.jit import Array
from workbench.networks.connectivity import Orthogonalization, connectivity
from workbench.signals.surrogates import surrogates as randomised
from workbench.stats.inference import permutation_p


@recorded
def rank_test(
    signals: Data,
    metric: str | Sequence[str],
    ranks: Sequence[int],
    *,
    bands: BandsLike,
    window: float | Literal["segments"] | None = "segments",
    orthogonalize: Orthogonalization | None = None,
    temporal: Temporal = "nonnegative",
    restarts: int = 5,
    surrogates: int = 99,
    seed: int | None = None,
) -> xr.Dataset:
    """Do signals have more subnetworks than surrogates with the same static connectivity (Tewarie et al. 2019)?

    The signals and each phase-randomised surrogate go through the same segments, connectivity and `ntf`.

    Parameters
    ----------
    ranks
        The numbers of components that DIFFIT chooses from, such as `range(1, 9)`.
    window
        `"segments"` for each one's own data-driven windows, a length in seconds, or None for every sample.
    metric, bands, orthogonalize, temporal, restarts
        As in `.dfn.connectivity` and `.dfn.ntf`.

    Returns
    -------
    Dataset
        The paper's test: the chosen `rank`, the surrogates' `null_rank` and `p`. A curve of fits without an
        elbow gives a haphazard rank, which costs that test its power, so there is a second: `gain`, the share
        of the lowest rank's residual that the highest rank explains, with `null_gain` and `gain_p`.
        Also the curves `fit` and `null_fit`.

    Examples
    --------
    >>> signals = wb.simulate.bursts(duration=20, seed=0).data
    >>> test = wb.stats.rank_test(signals, "iac", [2, 4], bands="alpha", window=0.5, restarts=1, surrogates=3, seed=0)
    >>> float(test.gain_p)
    0.25
    """
    signals, _ = as_signals(signals, nodes=3)
    refuse_taken(signals.dims, ["surrogate"])
    signals = signals.drop_vars("surrogate", errors="ignore")  # they may be a surrogate themselves, as a sham
    count, root, (tried, several) = whole(surrogates, "surrogates"), root_seed(seed), as_ranks(ranks)
    if not several or len(tried) < 2:
        raise InputError(f"ranks must give two or more numbers to choose from, such as range(1, 9); not {ranks!r}.")
    if isinstance(window, str | xr.DataArray) and not (isinstance(window, str) and window == "segments"):
        raise InputError("window must be 'segments', a length in seconds or None: each surrogate needs its own.")

    streams = window is None or signals.chunks is not None  # the networks of small signals may still be large
    if signals.nbytes <= blocks.BLOCK_BYTES:  # else each step would draw its surrogate anew
        signals = signals.compute()

    def analyse(data: xr.DataArray) -> xr.Dataset:
        windows = segments(data, bands) if isinstance(window, str) else window
        data = data.chunk() if streams else data
        networks = connectivity(data, metric, window=windows, bands=bands, orthogonalize=orthogonalize)
        found = ntf(networks, tried, temporal=temporal, restarts=restarts, seed=root)[["rank", "fit"]]
        first, last = (found["fit"].isel(n_components=k, drop=True) for k in (0, -1))
        return found.assign(gain=(last - first) / (1 - first))

    observed, draws = analyse(signals), []
    with progress(count, "Surrogates") as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # they have the gaps of the signals, which have been named
        for draw in generator(root, 0).integers(2**63, size=count):
            draws.append(analyse(randomised(signals, 1, seed=draw).isel(surrogate=0, drop=True)))
            advance()
    null = xr.concat(draws, "surrogate", data_vars="all", coords="minimal", compat="override", join="exact")
    names = {"rank": "chosen number of components", "gain": "share of the residual explained", "fit": "fit"}
    result = {name: described(observed[name], name, text) for name, text in names.items()}
    result |= {f"null_{name}": described(null[name], name, text) for name, text in names.items()}
    for name, statistic in (("p", "rank"), ("gain_p", "gain")):
        p = xr.apply_ufunc(permutation_p, observed[statistic], null[statistic], input_core_dims=[[], ["surrogate"]])
        result[name] = described(p, name, f"p of the {statistic}")
    return xr.Dataset(result, attrs={"long_name": "test of the number of subnetworks", "units": "1"})


def _spearman(values: Array, centres: Array, truth: Array, times: Array) -> float:
    estimate, known = np.full(len(times), np.nan), ~np.isnan(values + centres)
    for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(known)[0]):
        if run.stop - run.start > 1:
            estimate = np.fmax(
                estimate, scipy.interpolate.CubicSpline(centres[run], values[run], extrapolate=False)(times)
            )
    both = ~np.isnan(estimate + truth)
    if both.sum() < 3 or np.ptp(values[known]) <= 1e-12 * np.abs(values[known]).max() or np.ptp(truth[both]) == 0:
        return np.nan
    return float(np.corrcoef(scipy.stats.rankdata([estimate[both], truth[both]], axis=1))[0, 1])


@recorded
def tracking(estimate: Data, truth: xr.DataArray) -> xr.DataArray:
    """Spearman's correlation between a time course along `window` and a known one along `time`.

    A cubic spline takes the estimate from its windows' centres to the truth's times, and crosses no gap.
    Further dimensions broadcast. The result is NaN where either is constant.

    Parameters
    ----------
    estimate
        One edge of networks, as in `networks.isel(node_i=0, node_j=1)`; or activations.
    truth
        Such as the `coupling` of `wb.simulate.jansen_rit`.

    Returns
    -------
    DataArray
        The correlation, from -1 to 1.

    Examples
    --------
    >>> signals, _, truth = wb.simulate.jansen_rit(duration=10, seed=0)
    >>> edge = signals.dfn.connectivity("iac", bands="alpha").isel(node_i=0, node_j=1)
    >>> bool(wb.stats.tracking(edge, truth.coupling) > 0.2)
    True
    """
    estimate, truth = as_kind(estimate, "features", "networks").compute(), as_kind(truth, "signals").compute()
    rho = xr.apply_ufunc(
        _spearman,
        estimate,
        window_centres(estimate),
        truth,
        truth["time"].variable,
        input_core_dims=[["window"], ["window"], ["time"], ["time"]],
        vectorize=True,
    )
    return described(rho, "tracking", "Spearman correlation with the truth")
