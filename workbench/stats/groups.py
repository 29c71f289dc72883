"""Comparing two classes of subjects, subjects with their own surrogates, and analyses with each other."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from workbench.core.errors import InputError, listing, notify, number
from workbench.core.history import described, recorded, variable
from workbench.core.kinds import Data, as_dims, coords_without, labelled
from workbench.kernels.jit import Array
from workbench.stats.design import Design, as_design, as_measures, auc_trials, wilson
from workbench.stats.inference import Correction, adjust_p, permutation_p

_FEWEST = 3


def _by_person(design: Design, paired: bool | None) -> tuple[Array, Array, bool]:
    """Each class's (person, feature) means; row by row the same people, if they are paired."""
    both = design.membership.min(axis=1) > 0
    if paired is None and both.any() and not both.all():
        raise InputError(
            f"{both.sum()} of {len(both)} people have both classes, so the design is neither paired nor unpaired. "
            "Pass paired=True to use the complete pairs, or select one class for each person."
        )
    paired = bool(both.all() if paired is None else paired)
    if paired != both.any():
        raise InputError(
            "paired=True needs people who have both classes. Pass groups= to say which rows are one person."
            if paired
            else "The same people are in both classes, which are therefore not independent. Leave out paired=False."
        )
    used = both[design.people] | (not paired)
    if not used.all():
        notify(f"Left out, since they have no partner: {listing(design.array[design.dim].values[~used])}.")
    rows = [used & (design.labels == k) for k in range(2)]
    first, second = (pd.DataFrame(design.values[each]).groupby(design.people[each]).mean().to_numpy() for each in rows)
    if min(len(first), len(second)) < _FEWEST:
        raise InputError(
            f"A comparison needs at least {_FEWEST} people in each class, and {listing(design.classes)} have "
            f"{len(first)} and {len(second)}. Add subjects."
        )
    if paired:
        first, second = (np.where(np.isnan(first + second), np.nan, each) for each in (first, second))
    return first, second, paired


def _mann_whitney(first: Array, second: Array) -> tuple[Array, Array, float]:
    """The share of pairs in which the second is larger, its p, and the trials that the share is worth."""
    test = scipy.stats.mannwhitneyu(second, first)
    return test.statistic / (len(first) * len(second)), test.pvalue, auc_trials(len(first), len(second))


def _wilcoxon(differences: Array) -> tuple[Array, Array, float]:
    """The positive share of the signed ranks of differences, none of which is 0; its p; and the trials."""
    count, ranks = len(differences), scipy.stats.rankdata(np.abs(differences), axis=0)
    share = (ranks * (differences > 0)).sum(axis=0) / ranks.sum(axis=0)
    p = scipy.stats.wilcoxon(differences).pvalue if count > 1 else np.ones_like(share)
    return share, p, 1.5 * count * (count + 1) / (2 * count + 1)


def _test_columns(test: Callable[..., tuple[Array, Array, float]], samples: list[Array], ranked: Array) -> Array:
    """By (result, feature). Features of equal counts are tested together.

    scipy chooses one method for a whole array, so those with ties among `ranked` go apart from the rest.
    """
    samples = [np.sort(sample, axis=0) for sample in samples]  # NaN goes last
    counts = [(~np.isnan(sample)).sum(axis=0) for sample in samples]
    tied = (np.diff(np.sort(ranked, axis=0), axis=0) == 0).any(axis=0)
    kinds, kind = np.unique(np.column_stack([*counts, tied]), axis=0, return_inverse=True)
    result = np.full((3, ranked.shape[1]), np.nan)
    for place, (*sizes, _) in enumerate(kinds):
        if min(sizes):
            own = kind.ravel() == place
            parts = [sample[:size, own] for sample, size in zip(samples, sizes, strict=True)]
            result[:, own] = np.broadcast_arrays(*test(*parts))
    return result


@recorded
def compare_groups(
    data: Data,
    labels: Any,
    *,
    groups: Any = None,
    classes: Sequence[Any] | None = None,
    paired: bool | None = None,
    correction: Correction = "fdr",
    confidence: float = 0.95,
    dim: str = "subject",
) -> xr.Dataset:
    """Test whether two classes differ, for each entry of the dimensions other than `dim`.

    The test is two-sided: Mann-Whitney for independent classes, Wilcoxon's signed ranks for paired ones. Missing
    values are left out. What is the same in everyone is not tested, and a symmetric matrix counts each pair once.

    Parameters
    ----------
    data
        Any labelled result. A Dataset's variables go along the dimension `measure`.
    labels
        The name of a coordinate along `dim`, or a value for each subject; or the name of a dimension that
        holds paired conditions.
    groups
        Likewise, which rows are one person. A person's rows in a class are averaged, and count once.
    classes
        The two labels to compare, the reference first. By default the only two, in sorted order.
    paired
        By default, whether everyone has both classes. True uses those who have.
    correction
        `"fdr"` or `"holm"`, over all the tests.

    Returns
    -------
    `effect`, the rank-biserial correlation, from -1 to 1 and positive where the second class is higher, with
    its interval `effect_low` to `effect_high`, which is not corrected; `p` and the corrected `q`; and along
    `label` the `median` and the number of people `n`.
    """
    design = as_design(data, labels, groups, classes, dim)
    confidence = number(confidence, "confidence (a share, such as 0.95)", high=0.9999)
    if "label" in design.feature_coords():
        raise InputError("The data have a coordinate 'label', which this adds. Rename or drop it.")
    first, second, paired = _by_person(design, paired)
    if paired:
        differences = np.where(second == first, np.nan, second - first)
        share, p, trials = _test_columns(_wilcoxon, [differences], np.abs(differences))
    else:
        everyone = np.concatenate([first, second])
        varies = np.fmax.reduce(everyone) > np.fmin.reduce(everyone)
        samples = [np.where(varies, each, np.nan) for each in (first, second)]
        share, p, trials = _test_columns(_mann_whitney, samples, everyone)
    q = adjust_p(xr.DataArray(p), correction)
    low, high = wilson(share, trials, confidence)
    medians, counts = (
        np.array([pd.DataFrame(each).agg(how) for each in (first, second)]) for how in ("median", "count")
    )
    about = design.array.attrs
    return xr.Dataset(
        {
            "effect": design.by_feature(2 * share - 1, "rank-biserial correlation"),
            "effect_low": design.by_feature(2 * low - 1, f"lower end of the {confidence:.0%} interval"),
            "effect_high": design.by_feature(2 * high - 1, f"upper end of the {confidence:.0%} interval"),
            "p": design.by_feature(p, "two-sided p"),
            "q": design.by_feature(q.values, q.attrs["long_name"]),
            "median": design.by_feature(medians, "median", about.get("units", "1"), ("label",)),
            "n": design.by_feature(counts, "people", lead=("label",)),
        },
        coords=design.feature_coords() | {"label": design.classes},
        attrs={"long_name": "Wilcoxon signed-rank test" if paired else "Mann-Whitney test"},
    )


@recorded
def surrogate_test(observed: Data, surrogates: Data) -> xr.Dataset:
    """Set each result beside the same result of its own surrogates, which lie along `surrogate`.

    Returns `z`, its distance from their mean in their SD; `expected`, that mean; and a two-sided `p` from its
    rank in distance from the mean of all, which is at least `1 / (1 + n)`. A Dataset's variables go along `measure`.
    """
    null = as_measures(surrogates, "surrogate")
    if isinstance(observed, xr.DataArray | xr.Dataset) and "surrogate" not in observed.dims:
        observed = observed.expand_dims("surrogate")
    found = as_measures(observed, "surrogate")
    if len(null) < 2 or len(found) > 1 or set(found.dims) != set(null.dims):
        raise InputError(
            f"This needs two or more surrogates of one result, on its dimensions; it got {dict(null.sizes)} for "
            f"{dict(found[0].sizes)}. Run the same steps on signals and on signals.dfn.surrogates(n)."
        )
    found = found.isel(surrogate=0, drop=True)
    try:
        found, null = xr.align(found, null.transpose("surrogate", *found.dims), join="exact")
    except ValueError as error:
        raise InputError("The result and its surrogates have different labels. Select the same in both.") from error
    draws = pd.DataFrame(null.values.reshape(len(null), -1))
    own, mean, count = found.values.ravel(), draws.mean().to_numpy(), draws.count().to_numpy()
    spread = draws.std().where(draws.max() > draws.min()).to_numpy()
    centre = mean + (own - mean) / (count + 1)  # with the result in it, so that all are exchangeable
    p = permutation_p(np.abs(own - centre), np.abs(draws.to_numpy() - centre).T)
    results = {
        "z": ((own - mean) / spread, "departure from own surrogates", "SD"),
        "expected": (mean, "mean of the surrogates", found.attrs.get("units", "1")),
        "p": (p, "two-sided p", "1"),
    }
    return xr.Dataset(
        {name: variable(found.dims, values.reshape(found.shape), *about) for name, (values, *about) in results.items()},
        coords=found.coords,
    )


@recorded
def redundancy(data: Data, over: str | Iterable[str], *, dim: str = "subject") -> xr.DataArray:
    """How alike different analyses rank the subjects: (configuration_i, configuration_j).

    A configuration is one combination of the dimensions `over`, such as `("band", "metric", "distance")`. The
    value is Spearman's correlation across the subjects that both have; near 1, either would do for the other.
    Other dimensions are kept, and a Dataset's variables go along `measure`.
    """
    array = as_measures(data, dim)
    dims = as_dims(array, over, "over")
    if dim in dims or not dims or len(set(dims)) < len(dims) or len(array) < _FEWEST:
        raise InputError(f"This needs {_FEWEST} or more entries of `{dim}`, and over= other dimensions, each once.")
    names = [", ".join(map(str, each)) for each in itertools.product(*(array[name].values for name in dims))]
    array = array.transpose(..., dim, *dims)
    rest = array.dims[: -1 - len(dims)]
    tables = array.values.reshape(-1, array.sizes[dim], len(names))
    values = np.array([pd.DataFrame(table).corr("spearman", _FEWEST) for table in tables])
    pair = ("configuration_i", "configuration_j")
    matrices = xr.Variable((*rest, *pair), values.reshape(array.shape[: len(rest)] + values.shape[1:]))
    coords = coords_without(array, dim, *dims) | {side: xr.Variable(side, names) for side in pair}
    return described(labelled(matrices, coords), "redundancy", "Spearman correlation across subjects")
