"""The main job: recurrence and RQA of long sequences of networks, beside numpy and the machine's limit."""

from collections.abc import Iterator

import dask
import dask.array as da
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import workbench as wb
from benchmarks.measure import Row, duration, isolated, speedup, timed
from workbench.core.tasks import in_threads, thread_count

NODES, SFREQ, RATE = 64, 128, 0.05
EDGES = np.triu_indices(NODES, 1)
LINES = ["RR", "DET", "L", "LMAX", "ENTR", "TREND", "LAM", "TT", "VMAX", "VENTR", "MRT", "WMAX", "RTE", "T1", "T2"]
CHUNK_SECONDS = 200


def _drifting(block_id: tuple[int, int]) -> np.ndarray:
    """Noise and three sources, whose strengths wax and wane over minutes to hours."""
    size, mixing = CHUNK_SECONDS * SFREQ, np.random.default_rng(0).standard_normal((NODES, 3))
    seconds = (block_id[1] * size + np.arange(size)) / SFREQ
    noise = np.random.default_rng(block_id).random((NODES + 3, size))
    noise -= 0.5
    return noise[3:] + mixing @ (noise[:3] * np.sin(seconds / np.array([[130], [710], [4300]])) / 2)


def lazy_networks(count: int) -> xr.DataArray:
    """One correlation network a second."""
    chunks = ((NODES,), (CHUNK_SECONDS * SFREQ,) * (count // CHUNK_SECONDS))
    signals = wb.from_array(da.map_blocks(_drifting, chunks=chunks, meta=np.empty((0, 0))), SFREQ)
    return signals.dfn.connectivity("correlation", window=1)


def float32_rate() -> float:
    """The operations a second of a large float32 matrix product on all cores: the best of two ways to share it."""
    left, right = np.ones((2, 4096, 4096), np.float32)
    with threadpool_limits(thread_count()):
        together, _ = timed(lambda: left @ right)
    apart, _ = timed(lambda: in_threads(lambda part: part @ right, np.array_split(left, thread_count())))
    return 2 * 4096**3 / min(together, apart)


def share_of(limit: float, count: int, seconds: float) -> float:
    """Each pair of networks needs a multiplication and an addition for each edge."""
    return count * (count - 1) * len(EDGES[0]) / seconds / limit


def numpy_plot(networks: np.ndarray) -> tuple[np.ndarray, float]:
    states = networks[:, *EDGES]
    squares = states @ states.T
    lengths = squares.diagonal().copy()
    squares *= -2
    squares += lengths
    squares += lengths[:, None]
    limit = np.quantile(squares[~np.tri(len(states), dtype=bool)], RATE, overwrite_input=True)
    return squares <= limit, np.sqrt(2 * max(limit, 0))


def plots(networks: xr.DataArray, limit: float) -> Iterator[Row]:
    count = networks.sizes["window"]
    ours, plot = timed(lambda: networks.dfn.recurrence(rate=RATE))
    with threadpool_limits(thread_count()):
        theirs, (cells, threshold) = timed(lambda: numpy_plot(networks.values))
    np.testing.assert_array_equal(plot, cells)
    np.testing.assert_allclose(plot.threshold, threshold, rtol=1e-9)
    case = f"recurrence at rate {RATE} of {count:,} networks of {NODES} channels"
    yield speedup(case, ours, theirs, "numpy's one product and `quantile`", 2, "the same plot")
    share = f"**{share_of(limit, count, ours):.0%}** of {limit / 1e9:.0f} GFLOP/s"
    yield Row("the same, as a share of the machine's float32 matrix product", share)
    with dask.config.set(num_workers=1):
        alone, _ = timed(lambda: networks.dfn.recurrence(rate=RATE), 2)
    yield Row(f"the same on {thread_count()} threads against one", f"**{alone / ours:.2f}x**")


def hard_cases(networks: xr.DataArray) -> Iterator[Row]:
    """Where a matrix product alone goes wrong. The exact sums of `distances` are the oracle."""
    cases = {
        "in units of 1e-26": 1e-26 * networks,
        "with a tenth missing": networks.where(networks.window % 100 > 10),
        "as near-duplicates of four networks": networks[np.arange(len(networks)) % 4].values + 1e-9 * networks,
    }
    for name, given in cases.items():
        ours, plot = timed(lambda given=given: given.dfn.recurrence(rate=RATE), 2)
        xr.testing.assert_equal(plot, given.dfn.distances().dfn.recurrence(rate=RATE))
        valid = plot.valid_i.values
        differing = (numpy_plot(given.values[valid])[0] != plot.values[valid][:, valid]).sum()
        result = f"{duration(ours)}; the plot of the exact distances, from which numpy's differs in {differing:,} cells"
        yield Row(f"{len(networks):,} networks {name}", result)


def on_a_cluster(count: int) -> Iterator[Row]:
    from distributed import Client, LocalCluster, get_task_stream

    threads, expected = timed(lambda: lazy_networks(count).dfn.rqa(LINES, rate=RATE).compute(), 1)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options, silence_logs=50) as cluster, Client(cluster):
        lazy_networks(2000).dfn.rqa(LINES, rate=RATE).compute()  # the workers load their kernels
        with get_task_stream() as stream:
            seconds, found = timed(lambda: lazy_networks(count).dfn.rqa(LINES, rate=RATE).compute(), 1)
    xr.testing.assert_equal(found, expected)
    workers = [task["worker"] for task in stream.data if "sort_pairs" in str(task["key"])]
    shares = " and ".join(map(str, np.unique(workers, return_counts=True)[1]))
    result = f"{duration(seconds)}, against {duration(threads)} on threads; they took {shares} tiles; the same measures"
    yield Row(f"line measures of {count:,} lazy networks on a cluster of two processes", result)


def spectral(networks: xr.DataArray) -> Iterator[Row]:
    values = networks.values

    def row(i: int) -> np.ndarray:
        return np.abs(np.linalg.eigvalsh(values[i + 1 :] - values[i])).max(axis=1)

    ours, plot = timed(lambda: networks.dfn.recurrence(distance="spectral", rate=RATE), 2)
    theirs, rows = timed(lambda: np.concatenate(in_threads(row, range(len(values) - 1))), 1)
    np.testing.assert_allclose(plot.threshold, np.quantile(rows, RATE), rtol=1e-9)
    np.testing.assert_array_equal(plot.values[np.triu_indices(len(values), 1)], rows <= plot.threshold.item())
    case = f"recurrence of {len(values)} networks by the spectral distance"
    yield speedup(case, ours, theirs, "numpy's `eigvalsh` on all cores", 2, "the same plot")


def line_measures(count: int) -> float:
    return lazy_networks(count).dfn.rqa(LINES, rate=RATE).compute().RR.item()


def all_measures(count: int) -> float:
    return lazy_networks(count).dfn.rqa(rate=RATE).compute().APL.item()


def a_day(limit: float, count: int = 86_400) -> Iterator[Row]:
    seconds, peak, rate = isolated(line_measures, count)
    np.testing.assert_allclose(rate, RATE + (1 - RATE) / count, rtol=1e-6)  # the main diagonal recurs too
    share = share_of(limit, count, seconds)
    case = f"line measures at rate {RATE} of {count:,} networks, from lazy signals, simulation and networks included"
    yield Row(case, f"**{share:.0%}** of the float32 matrix product's rate: {duration(seconds)}", "50%", share >= 0.5)
    yield Row("the same: peak of the whole process", f"**{peak / 1e9:.2f} GB**", "4 GB", peak < 4e9)
    seconds, peak, _ = isolated(all_measures, count)
    result = f"{duration(seconds)}, in **{peak / 1e9:.2f} GB**"
    yield Row("the same with `TRANS`, `CLUST` and `APL`, which is the default", result, "4 GB", peak < 4e9)


def run() -> Iterator[Row]:
    limit, networks = float32_rate(), lazy_networks(8000).compute()
    yield from plots(networks, limit)
    yield from hard_cases(networks[:2500])
    yield from spectral(networks[:400])
    yield from on_a_cluster(12_000)
    yield from a_day(limit)
