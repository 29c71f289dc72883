"""What the user asks of the comparison on screen: a pair, subnetworks, a span, marks, the code, a file."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.errors import InputError
from workbench.io.store import save
from workbench.views import style
from workbench.views.explorer.analysis import Analysis, Comparison
from workbench.views.explorer.clock import lasting
from workbench.views.explorer.code import Choices, code_of
from workbench.views.explorer.details import Details, Pair, Selection, Subnetworks, span_of
from workbench.views.explorer.figures import Stretch, empty
from workbench.views.explorer.frames import Span, View
from workbench.views.explorer.marks import Marks, unused_name
from workbench.views.explorer.similar import Matches, find_similar
from workbench.views.explorer.status import Status
from workbench.views.explorer.timeline import Curves, Timeline
from workbench.views.explorer.work import Job
from workbench.views.heads import sketch_of

#: Of a state that is the mean of many windows, this many seconds of signals are shown, from its middle.
_LONGEST_STRETCH = 30.0


class Inspector:
    """`shown` is the comparison on screen, and `part` the subject or epoch that is chosen."""

    def __init__(
        self,
        analysis: Analysis,
        marks: Marks,
        timeline: Timeline,
        status: Status,
        *,
        opening: str,
        tapped: Any,
        go_to: Callable[[View], Any],
    ) -> None:
        self._analysis, self._marks, self._timeline, self._status = analysis, marks, timeline, status
        self._opening, self._tapped, self._go_to = opening, tapped, go_to
        self.shown: Comparison | None = None
        self.part, self.measure = analysis.recording.data, "RR"
        self.choices, self._pair_spans = Choices(), list[Span]()
        kind, guarded = analysis.recording.kind, status.guarded
        self.curves, self.pair = Curves(timeline), Pair(timeline, kind, guarded(self.zoom_to_pair))
        self.subnetworks = Subnetworks(self._follow_tab)
        actions = {
            "Find moments like this": self.find_similar,
            "Add mark": self.add_mark,
            "Remove marks here": self.remove_marks,
            "Save events": lambda: status.say(f"Saved as {marks.save().absolute()}; wb.read_events reads it."),
        }
        self.selection = Selection({name: guarded(each) for name, each in actions.items()}, guarded(self._go_to_match))
        tabs = self.pair.tabs | ({} if kind == "features" else {"Subnetworks": self.subnetworks.layout})
        self.details = Details(tabs | {"Span": self.selection.layout}, self._follow_tab)

    @property
    def rank(self) -> int:
        return int(self.subnetworks.rank.value)

    def _complete(self) -> Comparison:
        if self.shown is None or not self.shown.computed.all():
            raise InputError("This needs the whole view. Wait until it is computed, or zoom in.")
        return self.shown

    def _choose(self, **choices: Any) -> None:
        self.choices = replace(self.choices, **choices)
        if self.shown:
            self.details.code.value = code_of(self.shown, self._opening, self.rank, self.choices)

    def forget(self, *, states: bool) -> None:
        """Clear what came of the earlier settings; with `states`, also what came of the earlier sequence."""
        self._status.cancel("curves", "measures", "pair")
        self.shown, self.details.code.value = None, ""
        self.curves.show({})
        self.subnetworks.clear()
        self.pair.clear()
        self._choose(pair=None)
        self.selection.measures.text = "" if self.choices.selected else self.selection.measures.text
        if states:
            self._forget_matches()

    def _forget_matches(self) -> None:
        self._status.cancel("similar")
        self._show_matches(None)

    def show(self, shown: Comparison) -> None:
        """A tapped pair stays on screen for as long as its two states are among those compared."""
        is_new = self.shown is None or self.shown.plot is not shown.plot or self.shown.along != shown.along
        has_moved = self.shown is not None and self.shown.frame != shown.frame
        self.shown = shown
        if has_moved:
            self.pair.clear()
            self._status.cancel("pair")
            empty(self._tapped)
            self.choices = replace(self.choices, pair=None)
        if is_new and shown.computed.all():
            self._follow_tab()
            self._count_selected()

    def _follow_tab(self) -> None:
        """The curves are the RQA profile, or the subnetworks' activations while those are looked at."""
        self._choose()
        if self.shown and self.shown.computed.all():
            work = self._fit_subnetworks if self.details.active == "Subnetworks" else self._count_profile
            self._status.start("curves", partial(work, self.shown))

    def _count_profile(self, shown: Comparison, job: Job) -> None:
        series = self._analysis.profile(shown)[self.measure]
        series = series.where(shown.share_present(series) >= 0.5)  # the few states beside a gap give wild values
        title = f"{style.title(style.label_of(series))}, over {lasting(shown.profile_options['window'])} at a time"
        job.post(self.curves.show, {self.measure: series}, title, self.measure)

    def _fit_subnetworks(self, shown: Comparison, job: Job) -> None:
        factors = self._analysis.factors(shown, self.rank)
        job.post(partial(self.subnetworks.show, factors, sketch_of(shown.states), signed=shown.is_signed))
        courses = {str(place + 1): each for place, each in enumerate(factors["activation"])}
        job.post(self.curves.show, courses, "Subnetworks over time, in the colours under their names", "activation")

    def tap(self, x: float, y: float) -> None:
        if self.shown is not None:
            self._status.start("pair", partial(self._compare_pair, self.shown, (x, y)))

    def _compare_pair(self, shown: Comparison, point: Span, job: Job) -> None:
        states, level, means = [shown.nearest(time) for time in point], shown.frame.level, shown.means
        edges = (span_of(each, means.seconds_of(level)) for each in states)
        spans = [(start, min(stop, float(means.stop[-1]))) for start, stop in edges]
        job.post(self._show_pair, shown, states, spans, sketch_of(shown.states))
        if self._analysis.recording.kind != "signals":
            return
        for stretch, (start, stop) in zip(self.pair.stretches, spans, strict=True):
            cut = max(stop - start - _LONGEST_STRETCH, 0) / 2
            signals = self._analysis.traces(shown.settings.recipe).sel(time=slice(start + cut, stop - cut))
            title = self._timeline.clock.span(start + cut, stop - cut) + (", from its middle" if cut else "")
            job.post(stretch.show, Stretch.prepared(signals.copy(data=job.compute(signals.data))), title)

    def _show_pair(self, shown: Comparison, states: list[xr.DataArray], spans: list[Span], sketch: Any) -> None:
        clock, (x, y) = self._timeline.clock, (float(each["window"]) for each in states)
        self._tapped.data, self._pair_spans = {"x": [x], "y": [y]}, spans
        distance, threshold = float(shown.distances.sel(window_i=y, window_j=x)), float(shown.plot["threshold"])
        verdict = f"They lie {distance:.3g} apart, and so {'recur' if distance <= threshold else 'do not recur'}."
        if np.isnan(distance):
            verdict = "One of them has no data, or is not computed yet."
        if shown.frame.level > 1:
            verdict = f"Means of {lasting(shown.means.seconds_of(shown.frame.level))} around each time. {verdict}"
        self.pair.show(states, [clock.moment(x), clock.moment(y)], sketch, verdict)
        self._choose(pair=(x, y))
        if self.details.active not in self.pair.tabs:
            self.details.open("Pair")

    def zoom_to_pair(self) -> None:
        """The tapped cell, with five of its neighbours on each side."""
        self._go_to(View(*((low - 5 * (high - low), high + 5 * (high - low)) for low, high in self._pair_spans)))

    def select(self, span: Span) -> None:
        low, high = np.clip(span, *self._timeline.time.bounds).round(3).tolist()
        self._choose(selected=(low, high))
        self._forget_matches()
        self._timeline.show_spans(selected=[(low, high)])
        self.selection.show_measures(self._timeline.clock.span(low, high), None)
        self.details.open("Span")
        self._count_selected()

    def _count_selected(self) -> None:
        shown, span = self.shown, self.choices.selected
        if shown and span:
            told = self._timeline.clock.span(*span)
            self._status.start("measures", lambda job: job.post(self._show_measures, told, shown.measures(span)))

    def _show_measures(self, span: str, found: xr.Dataset | None) -> None:
        self.selection.show_measures(span, found)
        self._choose(is_counted=found is not None)

    def _selected(self) -> Span:
        if self.choices.selected is None:
            raise InputError("Select a span first: drag across the channels or the profile.")
        return self.choices.selected

    def find_similar(self) -> None:
        span = self._selected()
        if (shown := self.shown) is None:
            raise InputError("There are no states to compare yet. Wait for the plot, or mend its settings.")
        self._status.start("similar", lambda job: job.post(self._show_matches, find_similar(shown.means, span, job)))

    def _show_matches(self, matches: Matches | None) -> None:
        self.selection.show_matches(matches, self._timeline.clock)
        self._timeline.show_spans(matches=matches.spans if matches else [])
        self._choose(search=matches.search if matches else None)

    def _go_to_match(self, span: Span) -> None:
        around = span[0] - 2 * (span[1] - span[0]), span[1] + 2 * (span[1] - span[0])
        self._go_to(View(around, around))

    def _show_marks(self) -> None:
        self._timeline.show_events(self._marks.shown(self.part), self._timeline.clock)
        self._choose(marks=tuple(self._marks.added))

    def add_mark(self) -> None:
        self._marks.add(self.part, self._selected(), self.selection.label.value_input or self.selection.label.value)
        self._show_marks()

    def remove_marks(self) -> None:
        if not self._marks.remove(self.part, self._selected()):
            raise InputError("None of your marks touches the selected span. The recording's own events stay.")
        self._show_marks()

    def save(self) -> None:
        self._status.start("save", partial(self._write, self._complete(), self.rank))

    def _write(self, shown: Comparison, rank: int, job: Job) -> None:
        results = self._analysis.results(shown, rank)
        job.check()
        path: Path = unused_name("explored", ".nc")
        save(results, path)
        job.post(self._status.say, f"Saved as {path.absolute()}; wb.load gives back the {', '.join(results)}.")
