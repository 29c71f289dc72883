"""The study's figures. Each returns a HoloViews object, or a note that says why there is none."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from workbench.core.trees import members
from workbench.core.windows import window_rate
from workbench.studies.network_entropy.days import COMPARISONS, Phases, with_phase
from workbench.studies.network_entropy.measures import Measures, is_whole
from workbench.studies.network_entropy.tables import NO_CONTROL, NO_PHASE, NO_REGIONS, PANELS, by_region, explained
from workbench.studies.shared.left_out import Note
from workbench.views.charts import bars, heatmap, lines, strips
from workbench.views.compose import layout
from workbench.views.dispatch import view

_DAYS = COMPARISONS["C0"]
#: An excerpt holds this many windows, as one of the paper's entropy windows does.
_EXCERPT = 200


def small(*figures: Any) -> Any:
    """Small figures, two in a row."""
    return layout(*(figure.opts(frame_width=280, frame_height=170) for figure in figures))


def _shown(states: xr.DataTree) -> str | None:
    """The first patient who has a control period, or else the first."""
    named = members(states)
    return min(named, key=lambda patient: is_whole(named[patient]), default=None)


def states_figure(states: xr.DataTree) -> Any:
    """Return the figure of one patient's states: the first who has a control period, or else the first.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.states_figure(xr.DataTree())
    Left out: this needs a control period.
    """
    patient = _shown(states)
    return NO_CONTROL if patient is None else view(members(states)[patient])


def entropy_figure(entropy: xr.DataTree, measures: Measures, seizures: Mapping[str, pd.DataFrame]) -> Any:
    """Return the figure of the same patient's entropy; for a recording taken whole, with what it was made of.

    Examples
    --------
    In the notebook: `study.entropy_figure(entropy, compared, seizures)`
    """
    if (patient := _shown(measures.centrality)) is None:
        return NO_CONTROL
    centrality, connectivity = (members(tree)[patient] for tree in (measures.centrality, measures.connectivity))
    total = members(entropy)[patient]["total"].sel(period=centrality["period"].values)
    title = f"{patient}: entropy in windows of {float(total['stop'][0] - total['start'][0]):.4g} s"
    if not is_whole(total):
        return lines(total, by="period", title=title)
    marks = seizures[patient]
    course = lines(total, by="period", events=marks, title=title)
    return layout(course, view(centrality, marks), view(connectivity, marks), columns=1)


def phase_figure(phases: Phases) -> Any:
    """Return the figure of each patient's two days, with the phase shaded.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.phase_figure(study.compare_days(xr.DataTree()))
    Left out: this needs a control period.
    """
    views = [view(phase.assign_coords(patient=name)) for name, phase in phases.main.items() if phase["mean"].count()]
    return small(*views) if views else NO_CONTROL


def stage_figure(stages: Mapping[str, xr.DataArray], phases: Phases) -> Any:
    """Return the figure of connectivity before, in and after the phases, and of where they lie.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.stage_figure({}, study.compare_days(xr.DataTree()))
    Left out: no patient has a critical phase.
    """
    if phases.locations is None:
        return NO_PHASE
    around = stages["C0"]
    dots = (strips(around.sel(period=day), "stage", ylim=_limits(around), title=f"{day} period") for day in _DAYS)
    return layout(*dots, view(phases.locations).opts(frame_width=280))


def _limits(values: xr.DataArray) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    return low - 0.1 * (high - low), high + 0.1 * (high - low)


def excerpt_figure(measures: Measures, networks: xr.DataTree, states: xr.DataTree, phases: Phases) -> Any:
    """Return the figure of 200 windows from the first critical phase, and of their networks by state.

    Examples
    --------
    In the notebook: `study.excerpt_figure(measures, networks, states, phases)`
    """
    if not (critical := with_phase(phases.main)):
        return NO_PHASE
    patient, phase = critical[0], phases.main[critical[0]]
    centrality, middle = members(measures.centrality)[patient], float(phase["onset"] + phase["offset"]) / 2
    half = _EXCERPT / 2 / window_rate(centrality)
    excerpt = centrality.sel(period=_DAYS, window=slice(middle - half, middle + half))
    look: dict[str, Any] = {"limits": (float(excerpt.min()), float(excerpt.max())), "frame_width": 240}
    figures = [heatmap(excerpt.sel(period=day), "window", "node", title=f"{patient}: {day}", **look) for day in _DAYS]
    if patient in networks.children:
        where = {"period": "preseizure", "window": excerpt["window"].values}
        own, labels = members(networks)[patient].sel(where).compute(), members(states)[patient]["label"].sel(where)
        groups = {"state 1": labels == 1, "other states": labels > 1}
        means = {name: own.where(chosen).mean("window").assign_attrs(own.attrs) for name, chosen in groups.items()}
        limits = (0.0, float(xr.concat(list(means.values()), "group").max()))
        figures += [heatmap(mean, limits=limits, title=name) for name, mean in means.items() if mean.count()]
    return layout(*figures)


def explained_figure(fits: xr.DataTree, title: str = "C0") -> Any:
    """Return the figure of how much of the difference in entropy each state explains. Each dot is a patient.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.explained_figure(xr.DataTree())
    Left out: no patient has both periods of C0.
    """
    if not fits.children:
        return Note(f"Left out: no patient has both periods of {title}.")
    shares = explained(fits)
    names = shares["regressor"].values
    return small(*(strips(shares.sel(regressor=n), "state", title=f"{title}: {n}", ylim=(-0.03, 1)) for n in names))


def _courses(patient: str, contrast: xr.Dataset, phase: xr.Dataset) -> list[Any]:
    onset, offset = float(phase["onset"]), float(phase["offset"])
    marks = pd.DataFrame({"onset": [onset], "duration": offset - onset, "label": "critical phase"})
    segment = float(phase["segment_stop"][0] - phase["segment_start"][0])
    count = max(round(segment * window_rate(contrast["course"])), 1)
    course = contrast["course"].coarsen(window=count, boundary="trim", side="right").mean()
    look: dict[str, Any] = {"by": "region", "events": marks, "ylim": _limits(course)}
    return [lines(course.sel(period=day), title=f"{patient}: {day}", **look) for day in _DAYS]


def region_figure(regions: xr.DataTree, phases: Phases) -> Any:
    """Return the figures of the regions, for the first two patients who have a critical phase.

    Examples
    --------
    >>> from workbench.studies import network_entropy as study
    >>> study.region_figure(xr.DataTree(), study.compare_days(xr.DataTree()))
    Left out: this needs a critical phase, and regions from a channels.tsv.
    """
    if (contrasts := by_region(regions, phases)) is None:
        return NO_REGIONS
    means, named = contrasts["mean"].isel(patient=slice(2)), members(regions)
    figures = [each for name in means["patient"].values for each in _courses(name, named[name], phases.main[name])]
    for measure, condition in PANELS:
        shown = means.sel(measure=measure, condition=condition).assign_attrs(long_name=measure)
        if shown.count():
            figures.append(bars(shown, "region", by="period", title=condition))
    return small(*figures)
