"""How often the critical phase is found where one was planted, and where none was."""

import warnings
from collections.abc import Iterator

import dask
import numpy as np
import scipy
import xarray as xr

import workbench as wb
from benchmarks.measure import REAL_DATA, Row

SAMPLES, PAIRS, SIMULATIONS = 285, 1000, 50
BOTH = {"control": -1, "preseizure": 0}


def autoregressive(rng: np.random.Generator, lag_one: float, pairs: int = PAIRS) -> np.ndarray:
    """(2, pair, sample) stationary series of unit variance."""
    shocks = rng.standard_normal((2, pairs, SAMPLES))
    shocks[..., 1:] *= np.sqrt(1 - lag_one**2)
    return scipy.signal.lfilter([1], [1, -lag_one], shocks)


def tested(values: np.ndarray, null: str = "autocorrelated", permutations: int = 1000) -> xr.Dataset:
    first, second = (wb.from_features(each.T, 120).rename(node="pair") for each in values)
    return wb.stats.critical_phase(first, second, null=null, permutations=permutations, seed=0)


def rates(case: str, values: np.ndarray, most: float | None = None) -> Row:
    draws = {"autocorrelated": 199 if most is None else 1000, "independent": 199}
    ours, paper = (float(tested(values, *each)["significant"].mean()) for each in draws.items())
    result = f"**{ours:.1%}** of {values.shape[1]:,} by default; {paper:.1%} with the paper's test"
    return Row(case, result) if most is None else Row(case, result, f"at most {most:.0%}", ours <= most)


def error_rates() -> Iterator[Row]:
    rng = np.random.default_rng(2018)
    for lag_one in (0, 0.5, 0.8):
        yield rates(
            f"false phases, unrelated series of 285, lag-one correlation {lag_one}", autoregressive(rng, lag_one), 0.07
        )
    yield rates("false phases, lag-one correlation 0.95", autoregressive(rng, 0.95))
    for lag_one in (0.95, 0.98):
        drift = autoregressive(rng, lag_one) + autoregressive(rng, 0)
        yield rates(f"false phases, a drift of lag-one correlation {lag_one} under as much white noise", drift)
    holed = autoregressive(rng, 0.8) + 3 * np.sin(2 * np.pi * np.arange(SAMPLES) / 720)
    holed[rng.random(holed.shape) < 0.05] = np.nan
    yield rates("false phases, lag-one correlation 0.8, a shared daily rhythm, 5 % missing", holed)
    for hours, depth, shape in [(2, 2, "sudden"), (3, 1, "sudden"), (3, 2, "sudden"), (4, 2, "gradual")]:
        values, size = autoregressive(rng, 0.5, 200), 30 * hours
        values[0, :, 250 - size : 250] -= depth * (1 if shape == "sudden" else np.sin(np.linspace(0, np.pi, size)))
        yield rates(f"power, a {shape} dip of {depth} SD for {hours} h, lag-one correlation 0.5", values)


def group_error_rate() -> Row:
    """Phases that lie anywhere: noise-free enough that each is found just where it was put."""
    rng = np.random.default_rng(1)
    template, found = tested(autoregressive(rng, 0, 8), permutations=0), []
    for study in range(PAIRS):
        lengths = rng.integers(4, 10, (8, 1))
        firsts, places = rng.integers(0, 20 - lengths), np.arange(19)
        phases = template.assign(critical=(("pair", "segment"), (places >= firsts) & (places < firsts + lengths)))
        result = wb.stats.phase_locations(phases, permutations=1000, seed=study)
        found.append([result["p"] <= 0.05, result["p_paper"] <= 0.05])
    ours, paper = np.mean(found, axis=0)
    result = f"**{ours:.1%}** of {PAIRS:,} by default; {paper:.1%} with the two-sample test"
    return Row("false gathering of 8 patients' phases that lie anywhere", result, "at most 7%", ours <= 0.07)


def one_simulation(seed: int, effect: float = 1.0) -> tuple[float, bool, bool]:
    """The share of the planted phase that is found; whether state 1 explains most; whether connectivity falls."""
    data, events, truth = wb.simulate.preseizure_states(effect=effect, seed=seed)
    signals = data.dfn.periods(events, days=BOTH)
    networks = signals.dfn.connectivity("abs_correlation", window=0.6)
    *features, artefacts = dask.compute(
        networks.dfn.centrality(), networks.dfn.mean_connectivity(), signals.dfn.artefacts()
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wb.DataWarning)
        centrality, connectivity = (each.dfn.reject(artefacts) for each in features)
    entropy = centrality.dfn.entropy(120)
    phase = wb.stats.critical_phase(entropy.sel(period="preseizure"), entropy.sel(period="control"), seed=seed)
    if not effect:
        return float(phase["significant"]), False, False
    overlap = min(phase["offset"], truth["offset"]) - max(phase["onset"], truth["onset"])
    covered = max(float(overlap / (truth["offset"] - truth["onset"])), 0) if phase["significant"] else 0
    states = centrality.dfn.states(12, order_by=connectivity, seed=seed)
    explained = wb.stats.state_regression(states, entropy)["r_squared"].max("regressor")
    stages = wb.stats.around_phase(connectivity.sel(period="preseizure"), phase)
    return covered, bool(explained.idxmax() == 1), bool(stages[2] < stages[1])


def recovery() -> Iterator[Row]:
    covered, first, falls = np.array([one_simulation(seed) for seed in range(SIMULATIONS)]).T
    share = np.mean(covered >= 0.8)
    result = f"**{share:.0%}** of {SIMULATIONS} simulations; median cover {np.median(covered):.0%}"
    yield Row("the phase found covers 80 % of the planted one", result, "at least 80%", share >= 0.8)
    result = f"**{first.mean():.0%}** of {SIMULATIONS}"
    yield Row("the high-connectivity state explains most of the 12", result, "at least 80%", first.mean() >= 0.8)
    yield Row("connectivity falls after the phase found", f"{falls.mean():.0%} of {SIMULATIONS}")
    found = sum(one_simulation(seed, effect=0)[0] for seed in range(10))
    yield Row("a phase in the null twin", f"{found:.0f} of 10 simulations")


def michigan() -> Row:
    signals = wb.open_recording(REAL_DATA / "michigan" / "seizure.edf").dfn.filter(1, 40)
    centrality = signals.dfn.connectivity("abs_correlation", window=0.6).dfn.centrality().compute()
    total = centrality.dfn.entropy(30)["total"]
    before, during = total.where(total.stop <= 350), total.where((total.start >= 350) & (total.stop <= 437))
    result = f"{float(before.mean()):.1f} nats (SD {float(before.std()):.1f}) in {int(before.count())} windows before "
    result += f"onset, {float(during.mean()):.1f} in {int(during.count())} during it; too short for a critical phase"
    return Row("Michigan scalp seizure (Ombao et al. 2001), entropy in 30 s windows", result)


def run() -> Iterator[Row]:
    yield from error_rates()
    yield group_error_rate()
    yield from recovery()
    if REAL_DATA.is_dir():
        yield michigan()
