"""Laziness, the size of graphs, and real clusters."""

import os
import pickle
import signal
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import workbench as wb
from tests.support.helpers import no_computing, noise, small_blocks


def test_nothing_is_computed_until_a_number_is_needed():
    events = pd.DataFrame({"onset": [10.0, 30], "duration": [5.0, 8]})
    in_memory = noise().dfn.connectivity("correlation", window=2)
    with no_computing():
        signals = noise(seconds=60).chunk(time=999).dfn.filter(1, 40).dfn.notch(20).dfn.rereference("average")
        epochs = signals.dfn.resample(80).dfn.epochs(events, before=8).dfn.surrogates(2, seed=0)
        networks = epochs.dfn.connectivity(["plv", "coherence"], window=2, bands="beta", orthogonalize="regression")
        plot = networks.dfn.distances(across="epoch").dfn.recurrence()
        results = [
            plot.dfn.rqa().DET,
            in_memory.chunk().dfn.rqa().DET,
            plot.dfn.blocks(),
            plot.dfn.rate_by_lag(),
            plot.dfn.joint_recurrence(plot),
            networks.dfn.cross_recurrence(networks),
            networks.dfn.rqa("RR", window=6, threshold=1).RR,
            signals.dfn.rqa("DET", window=2).DET,
            signals.dfn.analytic("alpha"),
            signals.dfn.choose_delay().delay,
        ]
    assert all(each.chunks is not None for each in results)


def write_hours(folder, hours, seconds, nodes, sfreq=100):
    import datetime

    import edfio

    for hour in range(hours):
        start = datetime.datetime(2020, 1, 1) + datetime.timedelta(hours=hour)
        values = noise(nodes, seconds, sfreq, seed=hour).values
        edfio.Edf(
            [edfio.EdfSignal(row, sfreq, label=f"LA{k}", physical_dimension="uV") for k, row in enumerate(values)],
            recording=edfio.Recording(startdate=start.date()),
            starttime=start.time(),
        ).write(folder / f"{hour}.edf")


def pipeline(signals):
    networks = signals.dfn.filter(1, 30).dfn.connectivity("correlation", window=2)
    return networks.dfn.rqa(["RR", "DET"], window=60, threshold=0.5)


def test_the_graph_of_a_week_is_small_and_holds_no_samples(tmp_path):
    write_hours(tmp_path, 168, 2, 64, 200)
    with pytest.warns(wb.DataWarning, match="167 gaps"):
        week = wb.open_recording(tmp_path)
    graph = dict(pipeline(week).RR.__dask_graph__())
    assert week.nbytes > 60e9
    assert len(graph) < 40_000
    assert len(pickle.dumps(graph)) < 15e6


def test_small_items_share_a_task_along_whichever_dimension_their_chunks_allow():
    signals = noise().expand_dims(epoch=32, subject=4)
    networks = signals.chunk(subject=1).dfn.connectivity("correlation", window=20)
    assert networks.data.numblocks[:2] == (2, 4)
    xr.testing.assert_allclose(networks, signals.dfn.connectivity("correlation", window=20))


@pytest.mark.threaded
def test_a_cluster_gives_the_same_result_when_a_worker_is_killed(tmp_path):
    write_hours(tmp_path, 3, 3000, 8)
    with small_blocks(2**18), pytest.warns(wb.DataWarning, match="2 gaps"):
        lazy = pipeline(wb.open_recording(tmp_path))
    expected = lazy.compute(scheduler="threads")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, silence_logs=50) as cluster, Client(cluster) as client:
        processes = client.run(os.getpid)
        future = client.compute(lazy)
        while not (holding := [worker for worker, keys in client.has_what().items() if len(keys) > 1]):
            time.sleep(0.005)
        assert not future.done()
        os.kill(processes[holding[0]], signal.SIGKILL)
        xr.testing.assert_identical(future.result(timeout=300), expected)
    assert np.isfinite(expected.RR).sum() == 150
