"""The small steps between the study's methods."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import dask
import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.errors import InputError, choose
from workbench.core.history import recorded
from workbench.core.kinds import is_directed
from workbench.kernels.recurrence.distances import DISTANCES
from workbench.signals.surrogates import surrogates
from workbench.stats.groups import surrogate_test
from workbench.studies.meg_classification.tables import CONFIGURATION
from workbench.studies.shared.left_out import LeftOut
from workbench.studies.shared.skipping import Skipped
from workbench.studies.shared.wording import in_words


def leakage_for(metrics: str | Sequence[str]) -> Literal["pointwise"] | None:
    """`orthogonalize` for these metrics: AEC alone needs it.

    Examples
    --------
    In the notebook: `study.leakage_for(metrics)`
    """
    return "pointwise" if "aec" in np.atleast_1d(metrics) else None


def distances_for(networks: xr.DataArray, names: str | Sequence[str], left_out: LeftOut) -> list[str]:
    """Those of the distances that these networks have: some need symmetry, which directed networks lack.

    Examples
    --------
    In the notebook: `study.distances_for(networks, distance, left_out)`
    """
    listed = np.atleast_1d(names).tolist()
    unfit = [name for name in listed if is_directed(networks) and choose(DISTANCES, name, "distance").needs_symmetry]
    if unfit == listed:
        raise InputError("Directed networks have none of these distances, which need symmetry. Pass 'frobenius'.")
    if unfit:
        left_out.add("distances", f"The networks are directed, and symmetry is needed by {in_words(unfit)}.")
    return [name for name in listed if name not in unfit]


@recorded
def static_connectivity(networks: xr.DataArray) -> xr.DataArray:
    """Each edge's mean over time. Unlike `.mean`, this leaves its trace in a report's Methods.

    Examples
    --------
    In the notebook: `study.static_connectivity(networks)`
    """
    return networks.mean("window", keep_attrs=True)


def first_of_each(cohort: xr.DataArray, label: str) -> xr.DataArray:
    """The first subject of each class.

    Examples
    --------
    In the notebook: `study.first_of_each(cohort, label)`
    """
    return cohort.isel(subject=~pd.Index(cohort[label].values).duplicated())


def against_surrogates(
    cohort: xr.DataArray, quantify: Callable[[xr.DataArray], xr.Dataset], count: int, *, seed: int, left_out: LeftOut
) -> xr.Dataset | Skipped:
    """`wb.stats.surrogate_test` of `quantify` on each subject and on `count` surrogates of it; a note for none.

    Examples
    --------
    In the notebook: `study.against_surrogates(cohort, quantify, surrogates, seed=seed, left_out=left_out)`
    """
    if not count:
        return Skipped(left_out.add("the surrogates", "The parameter surrogates is 0.").text)
    both = [quantify(each).drop_vars("threshold") for each in (cohort, surrogates(cohort, count, seed=seed))]
    test = surrogate_test(*dask.compute(*both))
    return test.squeeze([dim for dim in CONFIGURATION if dim in test.dims])


def side_by_side(fits: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Results of `wb.stats.classify` along the dimension `features`, without what lies along their own features.

    Examples
    --------
    In the notebook: `study.side_by_side(fits)`
    """
    bare = [fit.drop_vars([*fit["importance"].dims, "importance"]).reset_coords(drop=True) for fit in fits.values()]
    return xr.concat(bare, pd.Index(list(fits), name="features"), join="outer")
