"""The study's findings, and its saved results."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.factors.reuse import match
from workbench.studies.shared.results import merged
from workbench.studies.shared.skipping import Skipped
from workbench.studies.shared.wording import counted, in_words, p_value
from workbench.studies.tensor_subnetworks.figures import mean_spectra, named
from workbench.studies.tensor_subnetworks.steps import agreement, spikiness

#: A curve of fits has an elbow where a component adds this many times as much as the next.
_ELBOW = 2
#: Activations are called spiky above this `spikiness`, if 1 % is more than a window or two. IAC of noise has 0.15.
_SPIKY, _FEWEST_WINDOWS = 0.4, 300


@dataclass(frozen=True)
class Parts:
    """What the notebook has computed, under its names for it. The first metric leads.

    Examples
    --------
    In the notebook: `study.Parts(change, evoked, windows, pooled, every, spectra, test)`
    """

    change: xr.Dataset | Skipped
    evoked: xr.Dataset | Skipped
    #: The lengths of the data-driven windows, or the one length of fixed ones, in seconds.
    windows: xr.DataArray | float
    pooled: xr.Dataset
    every: xr.Dataset | Skipped
    spectra: xr.DataArray | Skipped
    test: xr.Dataset | Skipped

    @property
    def lead(self) -> str:
        """The name of the first metric."""
        return str(self.pooled["metric"].values[0])

    @property
    def median_window(self) -> xr.DataArray:
        """In seconds."""
        return xr.DataArray(self.windows).median()

    @property
    def chosen(self) -> xr.Dataset:
        """Its subnetworks, with the figures of their rank."""
        own = self.pooled.sel(metric=self.lead)
        return own.sel(n_components=int(own["rank"]))


def _in_scores(change: xr.Dataset, name: str) -> str:
    size, low, high, p = (float(change[f"{name}_{end}"]) for end in ("z", "z_low", "z_high", "p"))
    if np.isnan(size):
        return "has no data both before and after an event"
    if np.isnan(p):
        return f"changes by {size:+.2f} SD, which only describes: too few events lie apart for a test"
    evidence = f"95 % interval {low:+.2f} to {high:+.2f}; {p_value(p)}"
    if p >= 0.05:
        return f"shows no clear change from the second before ({size:+.2f} SD; {evidence})"
    return f"is {abs(size):.2f} SD {'lower' if size < 0 else 'higher'} than in the second before ({evidence})"


def _response(change: xr.Dataset | Skipped, lead: str) -> list[str]:
    if isinstance(change, Skipped):
        return [change.text]
    own, seeds, (start, stop) = change.sel(metric=lead), named(change.attrs["seeds"]), change.attrs["span"]
    edges = f"from {seeds} to all nodes" if change.attrs["directed"] else f"of {seeds} with all nodes"
    sentences = [
        f"From {start:g} to {stop:g} s after {counted(int(own['response_events']), 'event')}, the {lead} {edges} "
        f"{_in_scores(own, 'response')}.",
        f"Their power in that band, which needs no network, {_in_scores(own, 'power')}.",
    ]
    if own["peak_time"].notnull():
        sentences.append(f"Afterwards the {lead} is highest at {float(own['peak_time']):.1f} s. This only describes.")
    return sentences


def _spikes(parts: Parts) -> str | None:
    activation = parts.chosen["activation"]
    share = float(spikiness(activation).median())
    if not share > _SPIKY or activation.isel(component=0).count() < _FEWEST_WINDOWS:
        return None
    return (
        f"Take care: the activations are mostly isolated spikes, with {share:.0%} of their variance in 1% of the "
        "windows (this only describes). Blinks and muscle do that, as do true bursts; reject=4 drops loud seconds."
    )


def _subnetworks(parts: Parts) -> str:
    chosen = parts.chosen
    found = (
        f"In windows of {1000 * float(parts.median_window):.0f} ms (median), {parts.lead} gives "
        f"{counted(int(chosen['rank']), 'subnetwork')}, with a fit of {float(chosen['fit']):.2f}. This only describes"
    )
    return f"{found}." if chosen["diffit"] >= _ELBOW else f"{found}, and no number of subnetworks stands out."


def _surrogates(test: xr.Dataset) -> str:
    return (
        f"Against {counted(test.sizes['surrogate'], 'surrogate')} with unchanging connectivity, {p_value(test['p'])} "
        f"for the number of subnetworks, and {p_value(test['gain_p'])} for what further ones explain."
    )


def _likeness(parts: Parts) -> str | None:
    nearest = agreement(parts.pooled, parts.lead).mean("component").drop_sel(metric=parts.lead).to_series()
    phrases = [f"at {r:.1f} with the nearest of {name}" for name, r in nearest.items()]
    if not isinstance(parts.every, Skipped):
        same = float(match(parts.every.sel(metric=parts.lead), parts.chosen)["r"].mean())
        phrases.insert(0, f"at {same:.1f} with those from every sample")
    return f"The subnetworks correlate {in_words(phrases)}. This only describes." if phrases else None


def findings(parts: Parts) -> list[str | None]:
    """The sentences of the summary. A part that was left out has its note.

    Examples
    --------
    In the notebook: `study.findings(parts)`
    """
    return [
        *_response(parts.change, parts.lead),
        _subnetworks(parts),
        _spikes(parts),
        parts.test.text if isinstance(parts.test, Skipped) else _surrogates(parts.test),
        _likeness(parts),
    ]


def results(parts: Parts) -> xr.Dataset:
    """The Dataset that is saved, without the parts that were left out.

    Examples
    --------
    In the notebook: `study.results(parts)`
    """
    saved = {} if isinstance(parts.change, Skipped) else {str(name): each for name, each in parts.change.items()}
    if not isinstance(parts.evoked, Skipped):
        saved["event_loadings"] = parts.evoked["loadings"].rename(component="event_component")
    if not isinstance(parts.test, Skipped):
        saved |= {name: parts.test[name] for name in ("p", "gain_p", "null_rank", "null_gain")}
    saved |= {name: parts.pooled[name] for name in ("loadings", "fit", "diffit", "stability")}
    if not isinstance(parts.every, Skipped):
        saved["sample_loadings"] = parts.every["loadings"]
    if not isinstance(parts.spectra, Skipped):
        saved["spectrum"] = mean_spectra(parts.spectra)
    saved |= {"similarity": agreement(parts.pooled, parts.lead), "spikiness": spikiness(parts.chosen["activation"])}
    return merged(saved, {"rank": parts.chosen["rank"], "median_window": parts.median_window})
