"""The study's findings, and its saved results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from workbench.studies.meg_classification.figures import setting_of
from workbench.studies.meg_classification.steps import side_by_side
from workbench.studies.meg_classification.tables import SCORES, place_of, ranked_differences, strongest
from workbench.studies.shared.results import merged, prefixed
from workbench.studies.shared.skipping import Skipped
from workbench.studies.shared.wording import counted, in_words, p_value

#: Fewer surrogates cannot give a p of 0.05.
_FEWEST_SURROGATES = 19
_REDUNDANT = 0.9
_FEWEST_REPEATS = 3


@dataclass(frozen=True)
class Parts:
    """What the notebook has computed, under its names for it.

    Examples
    --------
    In the notebook:
    `study.Parts(cohort, label, covariates, features, fits, comparison, subnetworks, alike, own, surrogates)`
    """

    cohort: xr.DataArray
    label: str
    covariates: str | Sequence[str] | None
    #: "RQA", "band power" and "static connectivity"; and the classifier of each.
    features: Mapping[str, xr.DataArray]
    fits: Mapping[str, xr.Dataset]
    comparison: xr.Dataset
    subnetworks: xr.Dataset
    alike: xr.DataArray
    own: xr.Dataset | Skipped
    surrogates: int


def _verdict(scores: pd.DataFrame) -> str:
    ours, baselines = scores.loc["RQA"], scores.drop("RQA")
    if not ours["auc_low"] > 0.5 or ours["p"] >= 0.05:
        return "There is no evidence that the dynamics add anything: RQA does not clearly beat chance."
    if ours["auc_low"] > baselines["auc_high"].max():
        return "The dynamics add something: RQA tells the classes apart, with an interval above both baselines'."
    rival = baselines["auc_high"].idxmax()
    return f"There is no evidence that the dynamics add anything: RQA does not clearly beat {rival}."


def _score(name: str, row: pd.Series) -> str:
    test = "" if np.isnan(row["p"]) else f"; permutation {p_value(row['p'])}"
    return (
        f"From {name}: AUC {row['auc']:.2f}, where chance is 0.5 (95 % interval {row['auc_low']:.2f} to "
        f"{row['auc_high']:.2f}{test})."
    )


def _few_repeats(fit: xr.Dataset) -> str | None:
    if (count := fit.sizes["repeat"]) >= _FEWEST_REPEATS:
        return None
    return f"These scores rest on {counted(count, 'division')} into folds, and will move with the seed: raise repeats."


def _differences(comparison: xr.Dataset) -> str:
    rows, (reference, other) = ranked_differences(comparison), comparison["label"].values
    top = rows.iloc[0]
    return (
        f"{(rows['q'] < 0.05).sum()} of {counted(len(rows), 'RQA feature')} differ between the classes (q < 0.05). "
        f"The strongest is {strongest(comparison)[1]}, {'higher' if top['effect'] > 0 else 'lower'} in {other} than "
        f"in {reference}: effect {top['effect']:.2f}, {p_value(top['q'], 'q')}."
    )


def _subnetworks(test: xr.Dataset) -> str | None:
    if not test.sizes["permutation"]:
        return None
    if (draws := test.sizes["permutation"]) < 20:
        return f"The static networks are not tested: {counted(draws, 'permutation')} cannot give a p below 0.05."
    if not (count := int((test["component_p"] < 0.05).sum())):
        best = p_value(test["component_p"].values.min(initial=1))
        return f"In the static networks, no connected set of edges differs between the classes (at best {best})."
    first = test.sel(component=1)
    return (
        f"In the static networks the classes differ in {counted(count, 'connected set')} of edges. The largest, of "
        f"{counted(int(first['n_edges']), 'edge')} ({place_of(test, 1)[0]}), is stronger in "
        f"{test['label'].values[int(first['sign'] > 0)]}: family-wise {p_value(first['component_p'])}."
    )


def _allowed_for(covariates: str | Sequence[str] | None) -> str | None:
    if not covariates:
        return None
    return f"The classifiers and the comparisons of the classes allow for {in_words(np.atleast_1d(covariates))}."


def _departures(own: xr.Dataset | Skipped, surrogates: int) -> str:
    if isinstance(own, Skipped) or surrogates < _FEWEST_SURROGATES:
        return f"Subjects were not tested against surrogates: that takes {_FEWEST_SURROGATES} or more."
    departing, count = (own["p"] <= 0.05).sum("subject").to_series(), own.sizes["subject"]
    return (
        f"Depending on the measure, {departing.min()} to {departing.max()} of {count} recordings depart from their "
        f"own surrogates ({setting_of(own)}; p at most 0.05). Chance gives about {0.05 * count:.0f}."
    )


def _redundancy(alike: xr.DataArray) -> str:
    repeats = np.triu(alike > _REDUNDANT, 1).any(axis=0)
    return (
        f"{repeats.sum()} of {counted(len(alike), 'configuration')} repeat an earlier one (correlation above "
        f"{_REDUNDANT}). This only describes."
    )


def findings(parts: Parts) -> list[str | None]:
    """The sentences of the summary, the verdict first.

    Examples
    --------
    In the notebook: `study.findings(parts)`
    """
    scores = side_by_side(parts.fits)[SCORES].to_dataframe()
    return [
        _verdict(scores),
        *(_score(name, row) for name, row in scores.iterrows()),
        _few_repeats(parts.fits["RQA"]),
        _allowed_for(parts.covariates),
        _differences(parts.comparison),
        _subnetworks(parts.subnetworks),
        _departures(parts.own, parts.surrogates),
        _redundancy(parts.alike),
    ]


def results(parts: Parts) -> xr.Dataset:
    """The Dataset that is saved. Its scalars without a prefix are those of the RQA classifier.

    Examples
    --------
    In the notebook: `study.results(parts)`
    """
    features, fits, cohort = parts.features, parts.fits, parts.cohort
    return merged(
        {"rqa": features["RQA"], "log_power": features["band power"], "static": features["static connectivity"]},
        {"redundancy": parts.alike, "importance": fits["RQA"]["importance"]},
        prefixed(parts.comparison, "group"),
        prefixed(parts.subnetworks.rename(permutation="network_permutation"), "network"),
        None if isinstance(parts.own, Skipped) else prefixed(parts.own, "surrogate"),
        prefixed(side_by_side(fits), "classifier"),
        fits["RQA"][SCORES],
        {"power_auc": fits["band power"]["auc"], "static_auc": fits["static connectivity"]["auc"]},
        {"true_label": cohort[parts.label], "skipped": cohort["skipped"], "windows": cohort["windows"]},
    ).drop_attrs(deep=False)
