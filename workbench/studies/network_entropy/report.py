"""What the study hands over: its findings and its results."""

from collections.abc import Mapping
from typing import Any

import scipy
import xarray as xr

from workbench.core.timeaxis import HOUR
from workbench.core.trees import members
from workbench.stats.critical import HOW_OFTEN
from workbench.stats.inference import adjust_p
from workbench.studies.network_entropy.days import AGAINST_DAYS, COMPARISONS, PAIR_NULLS, Phases, tested, with_phase
from workbench.studies.network_entropy.measures import Measures, is_whole
from workbench.studies.network_entropy.tables import by_region, change_after, explained
from workbench.studies.shared.left_out import LeftOut, Note
from workbench.studies.shared.results import merged, one_or_all, prefixed
from workbench.studies.shared.wording import counted, in_words, p_value

_CONTROLS = {"C1": "on the day before the seizure", "C2": "on a day after it"}


def details(measures: Measures) -> str:
    """Return a sentence on the size of the data, for `wb.reports.summary`.

    Examples
    --------
    In the notebook: `study.details(measures)`
    """
    windows, rejected = (int(measures.quality[column].sum()) for column in ("windows", "rejected"))
    size = f"{counted(len(measures.centrality), 'patient')} and {counted(windows, 'window')}"
    return f"{size}, of which {rejected / windows:.1%} are rejected as artefacts" if rejected else size


def _when(phases: Phases) -> str:
    spans = [
        f"{name} {abs(float(phases.main[name]['onset'])) / HOUR:.1f} to "
        f"{abs(float(phases.main[name]['offset'])) / HOUR:.1f}"
        for name in with_phase(phases.main)
    ]
    return f" In hours before the seizure: {in_words(spans, most=6)}." if spans else ""


def _against_days(phases: Phases, found: int, count: int) -> str:
    # All patients are judged against the same pairs, whose threshold is itself uncertain.
    top = (phases.free_pairs + 1) // 20
    chance = scipy.stats.betabinom.sf(found - 1, count, top, phases.free_pairs + 1 - top)
    odds = f"chance would give {0.05 * count:.1f}, {p_value(chance)}"
    if count == 1:
        odds = p_value(phases.main[tested(phases.main)[0]]["p"])
    return (
        f"Before the seizure, the entropy dips further than in {phases.free_pairs} pairs of seizure-free days in "
        f"{found} of {counted(count, 'patient')} ({odds}).{_when(phases)}"
    )


def _between_two_days(phases: Phases, found: int, count: int) -> str:
    differing, pairs = phases.ordinary
    here = f" Here {differing} of {counted(pairs, 'seizure-free pair')} differ." if pairs else ""
    return (
        f"In {found} of {counted(count, 'patient')}, the entropy lies for hours below that of the day before "
        f"(p at most 0.05 under the {phases.null} null).{_when(phases)} This test can say only that two days differ, "
        f"not that a seizure is coming: {HOW_OFTEN}.{here}"
    )


def _main(phases: Phases) -> list[str]:
    done, sentences = tested(phases.main), []
    if done:
        word = _against_days if phases.null == "days" else _between_two_days
        sentences.append(word(phases, len(with_phase(phases.main)), len(done)))
    if untested := [patient for patient in phases.main if patient not in done]:
        sentences.append(f"Not tested, for lack of data in both periods or of permutations: {in_words(untested)}.")
    return sentences


def _daytime(daytime: xr.Dataset | Note | None) -> list[str]:
    if not isinstance(daytime, xr.Dataset) or not daytime["p"].count():
        return []
    q = adjust_p(daytime["p"], "holm")
    if q.min() > 0.05:
        return [f"Their depth, length and end show no clear link to the seizure's time of day ({p_value(q.min())})."]
    return [f"The seizure's time of day goes with this property of theirs: {q.idxmin().item()} ({p_value(q.min())})."]


def _outcome(outcome: xr.Dataset | Note | None) -> list[str]:
    if not isinstance(outcome, xr.Dataset):
        return []
    scores = [outcome.sel(score=name) for name in outcome["score"].values[outcome["p"].notnull().values]]
    parts = [
        f"{float(own['auc']):.2f} for the {own['score'].item()} ({p_value(own['p'])}, "
        f"{counted(int((own['median'] + own['good_outcome']).count()), 'patient')})"
        for own in scores
    ]
    opening = "How far spared regions exceed resected ones tells poor outcomes from good ones with an AUC of"
    return [f"{opening} {in_words(parts)}; 0.5 is chance."] if parts else []


def _sweeps(by_band: xr.Dataset | Note | None, by_k: xr.DataArray | Note | None) -> list[str]:
    sentences = []
    if isinstance(by_band, xr.Dataset):
        counts = [f"{count} in {band}" for band, count in by_band["significant"].sum("patient").to_series().items()]
        sentences.append(f"With PLV, the same test passes for {in_words(counts)}, of {by_band.sizes['patient']}.")
    if isinstance(by_k, xr.DataArray) and by_k.count():
        shares = by_k.max("regressor").median("patient").to_series()
        listed = in_words(f"{share:.0%} with {k} states" for k, share in shares.items())
        sentences.append(f"State 1 explains a median of {listed}. This only describes.")
    return sentences


def _controls(phases: Phases) -> list[str]:
    counts = [
        f"in {len(with_phase(found))} of {len(tested(found))} {_CONTROLS[name]} ({name})"
        for name, found in phases.by_comparison.items()
        if name in _CONTROLS and tested(found)
    ]
    return [f"Where no seizure follows, the same test finds such hours {in_words(counts)}."] if counts else []


def _chance(p: float, test: str) -> str:
    return f"{test}, {p_value(p)}" if p == p else "this only describes"


def _around(stages: Mapping[str, xr.DataArray], phases: Phases) -> list[str]:
    if phases.locations is None:
        return []
    change, p = change_after(stages, "C0")
    name = stages["C0"].attrs.get("long_name", "mean connectivity")
    falls = f"{int((change < 0).sum())} of {change.size}"
    sentences = [f"After these hours the {name} falls in {falls} ({_chance(p, 'paired test')})."]
    if phases.locations["n_phases"] > 1:
        p = float(phases.locations["p"])
        verb = "gather" if p <= 0.05 else "do not clearly gather"
        sentences.append(f"They {verb} at one time before the seizure ({_chance(p, 'against random places')}).")
    return sentences


def _explanation(fits: xr.DataTree, phases: Phases) -> list[str]:
    if not tested(phases.main) or not fits.children:
        return []
    shares = explained(fits).max("regressor").dropna("patient", how="all")
    if not shares.sizes["patient"]:
        return []
    first = int((shares.idxmax("state") == 1).sum())
    return [
        f"Of the {shares.sizes['state']} states, the highest (state 1) explains most of the difference in entropy "
        f"between the two days in {first} of {shares.sizes['patient']}. This only describes: it can do so between "
        "ordinary days too."
    ]


def _regions(regions: xr.DataTree, phases: Phases) -> list[str]:
    if (contrasts := by_region(regions, phases)) is None:
        return []
    strength = contrasts["mean"].sel(measure="strength", condition="high-connectivity state")
    change = abs(strength.diff("period").squeeze("period").mean("patient"))
    if not change.count():
        return []
    return [f"In state 1, strength changes most in the region {change.idxmax().item()!r}. This only describes."]


def _description(patient: str, entropy: xr.Dataset, states: xr.Dataset) -> str:
    total, first = entropy["total"].squeeze("period"), states.squeeze("period").sel(state=1)
    length = float(total["stop"][0] - total["start"][0])
    return (
        f"{patient}: state 1 has a {first['level'].attrs['long_name']} of {float(first['level']):.2f} and takes "
        f"{float(first['probability']):.0%} of the time. In windows of {length:.4g} s, the entropy is lowest at "
        f"{float(total.idxmin()):.0f} s. This only describes."
    )


def findings(
    *,
    entropy: xr.DataTree,
    states: xr.DataTree,
    phases: Phases,
    stages: Mapping[str, xr.DataArray],
    fits: xr.DataTree,
    regions: xr.DataTree,
    left_out: LeftOut,
    daytime: xr.Dataset | Note | None = None,
    by_band: xr.Dataset | Note | None = None,
    by_k: xr.DataArray | Note | None = None,
    outcome: xr.Dataset | Note | None = None,
) -> list[str]:
    """Return the findings as sentences, the main one first, for `wb.reports.summary`.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> none = dict.fromkeys(["entropy", "states", "fits", "regions"], xr.DataTree())
    >>> study.findings(**none, phases=study.compare_days(xr.DataTree()), stages={}, left_out=wb.studies.LeftOut())
    []
    """
    sentences = [*_main(phases), *_controls(phases), *_around(stages, phases), *_daytime(daytime)]
    sentences += [*_explanation(fits, phases), *_regions(regions, phases), *_sweeps(by_band, by_k), *_outcome(outcome)]
    if not phases.main:
        whole = [(name, own) for name, own in members(states).items() if is_whole(own)]
        sentences += [_description(name, members(entropy)[name], own) for name, own in whole[:3]]
    return sentences + left_out.sentences("the comparison of days", AGAINST_DAYS)


def _tests_of(patient: str, phases: Phases) -> list[xr.Dataset]:
    parts = [phases.main[patient].drop_vars("null")] if patient in phases.main else []
    if parts:
        parts.append(xr.Dataset({f"p_{null}": phases.by_null[null]["C0"][patient]["p"] for null in PAIR_NULLS}))
    for name in list(COMPARISONS)[1:]:
        if (phase := phases.by_comparison.get(name, {}).get(patient)) is not None:
            parts.append(phase[["statistic", "p"]].rename(statistic=f"statistic_{name}", p=f"p_{name}"))
    return parts


def results(
    *,
    entropy: xr.DataTree,
    states: xr.DataTree,
    phases: Phases,
    stages: Mapping[str, xr.DataArray],
    fits: xr.DataTree,
    regions: xr.DataTree,
    daytime: xr.Dataset | Note | None = None,
    by_band: xr.Dataset | Note | None = None,
    by_k: xr.DataArray | Note | None = None,
    outcome: xr.Dataset | Note | None = None,
) -> Any:
    """Return what the study saves: a Dataset for one patient, and a dict of them for several.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> none = dict.fromkeys(["entropy", "states", "fits", "regions"], xr.DataTree())
    >>> study.results(**none, phases=study.compare_days(xr.DataTree()), stages={})
    {}
    """
    visited, lines, contrasts, saved = members(states), members(fits), members(regions), {}
    named = {"daytime": daytime, "sweep": by_band, "outcome": outcome}
    further = [prefixed(each, name) for name, each in named.items() if isinstance(each, xr.Dataset)]
    if isinstance(by_k, xr.DataArray):
        further.append(by_k.to_dataset(name="sweep_r_squared"))
    for patient, own in members(entropy).items():
        parts = [prefixed(own, "entropy")]
        if patient in visited:
            parts.append(visited[patient].drop_dims("window").reindex(period=own["period"].values))
        parts += _tests_of(patient, phases)
        if patient in lines:
            parts.append(lines[patient][["r_squared", "slope", "rho"]])
        if patient in with_phase(phases.main):
            parts.append(stages["C0"].sel(patient=patient).to_dataset(name="connectivity"))
        if patient in contrasts:
            parts.append(prefixed(contrasts[patient][["mean", "sd", "d", "p", "q"]], "region"))
        parts += [each.sel(patient=patient) for each in further if patient in each["patient"].values]
        saved[patient] = merged(*parts, keep=("start", "stop"))
    return one_or_all(saved)
