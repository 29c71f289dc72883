"""Which patients, seizures and bands each step of the study can take."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from workbench.core.bands import BANDS
from workbench.core.errors import InputError, whole
from workbench.core.timeaxis import sampling_rate
from workbench.core.trees import as_tree, members
from workbench.dynamics.clusters import FEWEST
from workbench.dynamics.pathways import alignment
from workbench.studies.shared.left_out import LeftOut

WHOLE, TEMPORAL = "the whole analysis", "the temporal part"
_HELD_BYTES = 1e9


def usable_bands(
    signals: xr.DataTree, bands: Mapping[str, Any] | Sequence[str] | None, left_out: LeftOut
) -> dict[str, dict[str, Any]]:
    """By patient, those of the bands that lie below the Nyquist frequency. None stands for the paper's six.

    Examples
    --------
    In the notebook: `study.usable_bands(signals, bands, left_out)`
    """
    wanted = dict(bands) if isinstance(bands, Mapping) else {name: BANDS.get(name, name) for name in bands or BANDS}
    chosen = {}
    for patient, own in members(signals).items():
        nyquist = round(sampling_rate(own) / 2, 6)
        usable = {name: band for name, band in wanted.items() if isinstance(band, str) or max(band) < nyquist}
        if usable and (dropped := [name for name in wanted if name not in usable]):
            left_out.add("bands", f"They reach the Nyquist frequency of {nyquist:g} Hz: {', '.join(dropped)}.", patient)
        chosen[patient] = usable or wanted  # with none usable, connectivity says why
    return chosen


def compute_if_small(states: xr.DataTree) -> xr.DataTree:
    """The same tree, computed where it fits into a gigabyte. The rest is streamed, seizure by seizure.

    Examples
    --------
    In the notebook: `study.compute_if_small(states.dfn.normalize() if normalize else states)`
    """
    patients = members(states)
    share = _HELD_BYTES / len(patients)
    return as_tree({name: own.compute() if own.nbytes < share else own for name, own in patients.items()})


def nmf_ranks(states: xr.DataTree, max_rank: int) -> dict[str, range]:
    """By patient, the ranks that NMF tries. With a `max_rank` of 0 there is no entry.

    Examples
    --------
    In the notebook: `study.nmf_ranks(states, max_rank)`
    """
    return dict.fromkeys(states, range(1, max_rank + 1)) if whole(max_rank, "max_rank", low=0) else {}


def stable_factors(factors: xr.DataTree, states: xr.DataTree, left_out: LeftOut) -> xr.DataTree:
    """The factors of the patients for whom a rank above 1 is stable; lazy where the states are.

    Examples
    --------
    In the notebook: `study.stable_factors(factors, states, left_out)`
    """
    kept, originals = {}, members(states)
    for patient, own in members(factors).items():
        rank, highest = own["rank"].item(), own["n_components"].values.max()
        if rank == 1:
            left_out.add("NMF", "Only rank 1 is stable, and it would make all windows alike.", patient)
            continue
        if rank == highest:
            reason = f"The highest rank tried, {highest}, is stable; a higher max_rank may keep more."
            left_out.add("higher ranks of NMF", reason, patient)
        kept[patient] = own.chunk(epoch=1) if originals[patient].chunks else own
    return as_tree(kept)


def align_unbroken(
    states: xr.DataTree, left_out: LeftOut, *, skip_missing: bool = False
) -> tuple[xr.DataTree, xr.DataTree]:
    """The states and the `.dfn.alignment` of the seizures that are one unbroken pathway, where there are two.

    Examples
    --------
    In the notebook: `study.align_unbroken(smooth, left_out, skip_missing=reject is not None)`
    """
    pathways, alignments = {}, {}
    for patient, own in members(states).items():
        aligned = alignment(own, skip_missing=skip_missing) if own.sizes["epoch"] > 1 else None
        kept = np.zeros(1, bool) if aligned is None else aligned["dissimilarity"].notnull().any("epoch_j").values
        if aligned is None or kept.sum() < 2:
            left_out.add(WHOLE, "Fewer than two seizures can be compared.", patient)
            continue
        if kept.sum() == 2 and aligned.sizes["step"] == 1:
            left_out.add(WHOLE, "Two seizures of one window each have no pathways.", patient)
            continue
        if not kept.all():
            labels = ", ".join(map(str, own["epoch"].values[~kept]))
            left_out.add("seizures", f"Too short or broken by missing windows; seizures left out: {labels}.", patient)
        pathways[patient], alignments[patient] = own.isel(epoch=kept), aligned.isel(epoch_i=kept, epoch_j=kept)
    if not pathways:
        raise InputError("No patient has two seizures with a complete window. Give more seizures, or a shorter window.")
    return as_tree(pathways), as_tree(alignments)


def matrices_of(alignments: xr.DataTree) -> xr.DataTree:
    """Each patient's matrix of dissimilarities.

    Examples
    --------
    In the notebook: `study.matrices_of(alignments)`
    """
    return as_tree({patient: own["dissimilarity"] for patient, own in members(alignments).items()})


def to_cluster(matrices: xr.DataTree, left_out: LeftOut) -> xr.DataTree:
    """The matrices of the patients who have enough seizures to cluster.

    Examples
    --------
    In the notebook: `study.to_cluster(matrices, left_out)`
    """
    enough = {patient: own for patient, own in members(matrices).items() if len(own) >= FEWEST}
    for patient in [patient for patient in matrices if patient not in enough]:
        left_out.add("clusters", f"They need {FEWEST} or more seizures.", patient)
    return as_tree(enough)


def with_types(matrices: xr.DataTree) -> xr.DataTree:
    """The matrices of the patients whose seizures have types.

    Examples
    --------
    In the notebook: `study.with_types(matrices)`
    """
    return as_tree({patient: own for patient, own in members(matrices).items() if "type_i" in own.coords})


def with_times(matrices: xr.DataTree, left_out: LeftOut) -> xr.DataTree:
    """The matrices of the patients whose seizures have onset times.

    Examples
    --------
    In the notebook: `study.with_times(matrices, left_out)`
    """
    timed = {}
    for patient, own in members(matrices).items():
        if any(name in own.coords and own[name].ndim for name in ("onset_i", "start_time_i")):
            timed[patient] = own
        else:
            reason = "The times between the seizures are unknown, so the temporal part is left out. Give `onsets`."
            left_out.add(TEMPORAL, reason, patient)
    return as_tree(timed)


def each_pair_once(matrix: xr.DataArray) -> xr.DataArray:
    """The upper triangle, and NaN elsewhere."""
    return matrix.where(xr.Variable(matrix.dims, np.triu(np.ones(matrix.shape, bool), 1)))
