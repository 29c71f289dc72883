"""Whether the phases depend on the time of day, the band or the number of states: the paper's S2, S5 and S10."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask
import numpy as np
import pandas as pd
import scipy
import xarray as xr

from workbench.core.items import each
from workbench.core.timeaxis import HOUR
from workbench.core.trees import as_tree, members
from workbench.dynamics.entropy import entropy as entropy_of
from workbench.dynamics.states import states
from workbench.networks.centrality import centrality
from workbench.networks.connectivity import connectivity
from workbench.signals.artefacts import artefacts, blanked
from workbench.stats.inference import permutation_p
from workbench.stats.state_effects import state_regression
from workbench.studies.network_entropy.days import Phases, run_tests, usable_null, with_phase
from workbench.studies.network_entropy.figures import small
from workbench.studies.network_entropy.free_days import free_pairs
from workbench.studies.network_entropy.measures import Measures, with_periods
from workbench.studies.network_entropy.tables import explained
from workbench.studies.shared.left_out import Note
from workbench.studies.shared.results import together
from workbench.studies.shared.wording import p_value
from workbench.views.charts import scatter, strips

#: With fewer patients, no rank correlation reaches p = 0.05.
_FEWEST_PATIENTS = 5
_DRAWS = 9999


def _rank_correlation(x: xr.DataArray, y: xr.DataArray, seed: int | None) -> tuple[float, float]:
    """Spearman's rho, with a p from permutations: the usual formula fails for a handful of patients."""
    a, b = (ranks - ranks.mean() for ranks in scipy.stats.rankdata([x, y], axis=1))
    if not a.any() or not b.any():
        return np.nan, np.nan
    chance = np.random.default_rng(seed).permuted(np.tile(a, (_DRAWS, 1)), axis=1) @ b
    return float(a @ b / np.sqrt((a @ a) * (b @ b))), float(permutation_p(abs(a @ b), abs(chance)))


def time_of_day(phases: Phases, entropy: xr.DataTree, *, seed: int | None = None) -> xr.Dataset | Note:
    """Correlate the clock hour of the seizure with the phase's statistic, its length and the time from its end.

    Returns a Dataset of each patient's `hour` and `value`, with Spearman's `rho` and its `p` along `property`; or a
    note, if fewer than five patients have both a phase and a clock time.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.time_of_day(study.compare_days(xr.DataTree()), xr.DataTree())
    Left out: this needs 5 patients with a critical phase and a clock time, and there are 0.
    """
    named = members(entropy)
    clocks = {name: named[name].sel(period="preseizure").get("start_time") for name in with_phase(phases.main)}
    times = {name: pd.Timestamp(own.values[()]) for name, own in clocks.items() if own is not None and own.notnull()}
    if len(times) < _FEWEST_PATIENTS:
        needed = f"{_FEWEST_PATIENTS} patients with a critical phase and a clock time"
        return Note(f"Left out: this needs {needed}, and there are {len(times)}.")
    found = together({name: phases.main[name][["statistic", "onset", "offset"]] for name in times})
    hour = xr.DataArray([time.hour + time.minute / 60 for time in times.values()], {"patient": list(times)})
    properties = {
        "statistic": found["statistic"],
        "length (h)": (found["offset"] - found["onset"]) / HOUR,
        "from its end to the seizure (h)": abs(found["offset"]) / HOUR,
    }
    rho, p = np.transpose([_rank_correlation(hour, own, seed) for own in properties.values()])
    value = together(properties, "property").drop_attrs()
    return xr.Dataset({"hour": hour, "value": value, "rho": ("property", rho), "p": ("property", p)})


def time_of_day_figure(daytime: xr.Dataset | Note) -> Any:
    """Return the figure of what `time_of_day` gave. Each dot is a patient.

    Examples
    --------
    In the notebook: `study.time_of_day_figure(daytime)`
    """
    if isinstance(daytime, Note):
        return daytime
    hour, figures = daytime["hour"].assign_attrs(long_name="clock time of the seizure", units="h"), []
    for name in daytime["property"].values:
        own = daytime.sel(property=name)
        title = f"rho = {float(own['rho']):.2f}, {p_value(own['p'])}" if own["p"].notnull() else "all alike"
        figures.append(scatter(hour, own["value"].assign_attrs(long_name=name), title=title, xlim=(0, 24)))
    return small(*figures)


def sweep_bands(
    signals: xr.DataTree,
    bands: Sequence[Any] | None,
    seizures: Mapping[str, pd.DataFrame],
    *,
    duration: float,
    window: float = 0.6,
    entropy_window: Any = 120,
    step: Any = None,
    segment: float = 1800,
    null: str = "days",
    permutations: int = 1000,
    seed: int | None = None,
) -> xr.Dataset | Note:
    """Repeat the main test on the eigenvector centrality of PLV networks in each band. This reads the signals again.

    Returns the `statistic`, `p` and `significant` by (band, patient); or a note, without bands or signals.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.sweep_bands(xr.DataTree(), None, {}, duration=34_200)
    Left out: name bands with the parameter sweep_bands, such as [delta, theta, alpha].
    """
    if not bands:
        return Note("Left out: name bands with the parameter sweep_bands, such as [delta, theta, alpha].")
    if not with_periods(signals, "control").children:
        return Note("Left out: this needs signals with a control period.")

    def centralities(own: xr.DataArray) -> xr.DataArray:
        lazy = centrality(connectivity(own, "plv", window=window, bands=list(bands)))
        values, found = dask.compute(lazy, artefacts(own, window))
        return blanked(values, found["rejected"])

    entropies, tests = members(each(entropy_of, each(centralities, signals), entropy_window, step=step)), {}
    for band in next(iter(entropies.values()))["band"].values.tolist():
        entropy = as_tree({patient: own.sel(band=band) for patient, own in entropies.items()})
        free = free_pairs(entropy, seizures, duration=duration)
        used = usable_null(null, free, segment)[0]
        found = run_tests(entropy, free, "C0", "total", used, segment=segment, permutations=permutations, seed=seed)
        tests[band] = together({patient: own[["statistic", "p", "significant"]] for patient, own in found.items()})
    return together(tests, "band")


def sweep_states(
    compared: Measures, entropy: xr.DataTree, ks: Sequence[int] | None, *, seed: int | None = None
) -> xr.DataArray | Note:
    """Repeat the regression with other numbers of states.

    Returns the share of variance that state 1 explains, by (k, patient, regressor); or a note, without `ks`.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.sweep_states(None, xr.DataTree(), None)
    Left out: name numbers of states with the parameter sweep_k, such as [8, 10, 12].
    """
    if not ks:
        return Note("Left out: name numbers of states with the parameter sweep_k, such as [8, 10, 12].")
    if not (features := with_periods(compared.centrality, "control")).children:
        return Note("Left out: this needs a control period.")
    shares = {}
    for k in ks:
        found = each(states, features, k, order_by=compared.connectivity, seed=seed)
        shares[k] = explained(each(state_regression, found, entropy)).sel(state=1)
    return together(shares, "k")


def sweep_figure(swept: xr.Dataset | xr.DataArray | Note) -> Any:
    """Return the figure of what `sweep_bands` or `sweep_states` gave. Each dot is a patient.

    Examples
    --------
    In the notebook: `study.sweep_figure(by_k)`
    """
    if isinstance(swept, Note):
        return swept
    if isinstance(swept, xr.Dataset):
        return small(*(strips(swept[name], "band", title=f"PLV: {name}") for name in ("statistic", "p")))
    names = swept["regressor"].values
    return small(*(strips(swept.sel(regressor=n), "k", title=f"state 1: {n}", ylim=(-0.03, 1)) for n in names))
