"""The one cleaning step of every study of signals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.errors import InputError, listing, notify, number
from workbench.core.events import as_events
from workbench.core.items import each, is_by_patient, refuse_strangers, setting_for
from workbench.core.kinds import NODES, as_kind, labels_of, positions_of
from workbench.core.timeaxis import sampling_rate
from workbench.core.trees import without_trees
from workbench.signals import artefacts, filters, resampling
from workbench.signals.references import rereference
from workbench.studies.shared.left_out import LeftOut
from workbench.studies.shared.wording import in_words

#: Artefacts are sought in windows of this many seconds.
_WINDOW = 1.0
#: So many seconds go with it on either side. An artefact's tail, left at the edge of a gap, makes the largest spikes.
_MARGIN = 0.25


class _Cleaner:
    """The steps for one patient, each of which says what it leaves out."""

    def __init__(self, patient: str, left_out: LeftOut | None) -> None:
        self._patient, self._left_out = patient, left_out

    def note(self, part: str, reason: str) -> None:
        if self._left_out is None:
            notify(f"Left out{f' for {self._patient}' if self._patient else ''}: {part}. {reason}")
        else:
            self._left_out.add(part, reason, self._patient)

    def without(self, data: xr.DataArray, bads: Any) -> xr.DataArray:
        dims, names = [dim for dim in ("node", *NODES) if dim in data.dims], np.atleast_1d(bads).tolist()
        if not dims or not names:
            return data
        kept = np.setdiff1d(np.arange(data.sizes[dims[0]]), positions_of(data, names, dims[0]))
        if not len(kept):
            raise InputError(f"bads names every channel: {listing(labels_of(data, dims[0]))}. Keep some.")
        self.note("bad channels", f"Named as bad: {in_words(names, most=len(names))}.")
        return data.isel(dict.fromkeys(dims, kept))

    def filtered(
        self, signals: xr.DataArray, mains: float | None, l_freq: float | None, h_freq: float | None, fir: bool
    ) -> xr.DataArray:
        nyquist = round(sampling_rate(signals) / 2, 6)
        harmonics: list[float] = []
        if mains:
            # The FIR notch also takes the first harmonic beyond the band, which the low-pass only weakens.
            reach = np.inf if h_freq is None else h_freq + (mains if fir else 1)
            harmonics = np.arange(number(mains, "mains (in hertz)"), min(reach, nyquist - 1), mains).tolist()
            if mains >= nyquist - 1:
                self.note("the mains filter", f"{mains:g} Hz is too high for a Nyquist frequency of {nyquist:g} Hz.")
        if h_freq is not None and h_freq >= nyquist:
            self.note("the low-pass", f"{h_freq:g} Hz is not below the Nyquist frequency of {nyquist:g} Hz.")
            h_freq = None
        if fir and harmonics:
            signals = filters.notch(signals, harmonics, method="fir")
        if l_freq or h_freq:
            signals = filters.filter(signals, l_freq, h_freq)
        return filters.notch(signals, harmonics) if harmonics and not fir else signals

    def rejected(self, signals: xr.DataArray, factor: float, spare: Any) -> xr.DataArray:
        loud = artefacts.loud_windows(signals, _WINDOW, number(factor, "reject", low=1))
        loud = loud.assign_coords(start=loud["start"] - _MARGIN, stop=loud["stop"] + _MARGIN)
        judged, present = (loud == 1) & ~_spared(loud, spare), int(loud.notnull().any("node").sum())
        flags = judged.any("node")
        if not (count := int(flags.sum())):
            return signals
        culprits = _most_often(judged, "node")
        if count == present:
            raise InputError(
                f"reject={factor:g} leaves nothing: in every second a channel is louder than that, most often "
                f"{culprits}. Name broken channels in bads, or pass a larger number, such as 4."
            )
        reason = (
            f"In {count:,} of {present:,} windows of {_WINDOW:g} s ({count / present:.1%}), a channel exceeds "
            f"{factor:g} times its usual amplitude in some band: most often {culprits}."
        )
        if "subject" in flags.dims:
            reason += f" Most are lost by {_most_often(flags, 'subject')}."
        self.note("artefacts", f"{reason} Each takes {_MARGIN:g} s on either side with it.")
        return artefacts.blanked(signals, flags)


def _most_often(flags: xr.DataArray, dim: str) -> str:
    """Such as "Fp1 (40), Fp2 (38) and T7 (3)"."""
    counts = pd.Series(flags.sum(set(flags.dims) - {dim}).values, labels_of(flags, dim))
    return in_words(f"{name} ({count:,})" for name, count in counts[counts > 0].nlargest(3).items())


def _spared(windows: xr.DataArray, spare: Any) -> xr.Variable:
    """Which windows touch an event. In epochs, that is the epoch's own, which starts at time 0."""
    start, stop = windows["start"].variable, windows["stop"].variable
    if spare is None:
        return xr.zeros_like(start, bool)
    if "epoch" in windows.dims and "duration" in windows.coords:
        return (start <= windows["duration"].variable) & (stop > 0)
    events = as_events(spare)
    onset, end = (xr.Variable("event", each) for each in (events["onset"], events["onset"] + events["duration"]))
    return ((start <= end) & (stop > onset)).any("event")


def clean(
    data: Any,
    *,
    bads: Any = None,
    reference: Any = None,
    mains: float | None = None,
    l_freq: float | None = None,
    h_freq: float | None = None,
    resample: float | None = None,
    reject: float | None = None,
    spare: Any = None,
    fir: bool = False,
    left_out: LeftOut | None = None,
) -> Any:
    """Drop bad channels, re-reference, filter, resample and reject artefacts, in that order. None skips a step.

    Features and networks lose their bad channels, and are otherwise taken as they are.

    Parameters
    ----------
    data
        An array; or a tree or dict of patients, and then any argument may be a dict by patient.
    bads
        The names of channels to leave out.
    reference
        As in `.dfn.rereference`.
    mains
        The mains frequency in hertz, which is removed with its harmonics.
    l_freq, h_freq
        The edges of a high-pass and a low-pass filter, in hertz.
    resample
        The new sampling rate in hertz.
    reject
        A second, with a margin, is marked as missing where a channel's amplitude in any of five bands exceeds this
        many times its median over the recording. Start with 4. This step reads the data; all others are lazy.
    spare
        Events in which nothing is rejected: a seizure is loud, and no artefact.
    fir
        Whether the mains go through a FIR notch before the band-pass, and not a Butterworth one after it.
    left_out
        Where to note what was left out. Without it, notices say so.

    Returns
    -------
    The cleaned data, in the form in which they came.

    Examples
    --------
    >>> values = np.random.default_rng(0).standard_normal((3, 2000))
    >>> values[0, 500:550] *= 20
    >>> left_out = wb.studies.LeftOut()
    >>> cleaned = wb.studies.clean(wb.from_array(values, 100), reject=4, left_out=left_out)
    >>> int(cleaned[0].isnull().sum()), len(left_out)
    (150, 1)
    """

    def one(array: Any, patient: str, given: Mapping[str, Any]) -> xr.DataArray:
        steps, array = _Cleaner(patient, left_out), as_kind(array, "signals", "features", "networks")
        if given["bads"] is not None:
            array = steps.without(array, given["bads"])
        if "time" not in array.dims:
            return array
        if given["reference"]:
            array = rereference(array, given["reference"])
        array = steps.filtered(array, given["mains"], given["l_freq"], given["h_freq"], fir)
        if given["resample"]:
            array = resampling.resample(array, given["resample"])
        return steps.rejected(array, given["reject"], given["spare"]) if given["reject"] else array

    settings = {"bads": bads, "reference": reference, "mains": mains, "l_freq": l_freq, "h_freq": h_freq}
    settings |= {"resample": resample, "reject": reject, "spare": spare}
    patients = without_trees(data)
    if not is_by_patient(patients):
        return one(patients, "", settings)
    names = {patient: str(patient) for patient in patients}
    return each(one, data, names, {patient: _settings_for(patient, settings, patients) for patient in patients})


def _settings_for(patient: Any, settings: Mapping[str, Any], patients: Mapping[Any, Any]) -> dict[str, Any]:
    """A patient who is absent from a dict of settings skips that step."""
    for key in settings.keys() - {"spare"}:
        refuse_strangers(key, settings[key], patients)
    return {key: setting_for(patient, value) for key, value in settings.items()}
