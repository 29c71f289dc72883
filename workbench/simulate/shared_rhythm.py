"""Two rhythms whose coupling comes and goes while their power stays as it is."""

from collections.abc import Sequence

import numpy as np

from workbench.core.errors import number
from workbench.core.tasks import generator, root_seed
from workbench.io.arrays import from_array
from workbench.simulate.base import Simulation, rhythms
from workbench.simulate.masses import switched, switches_of


def shared_rhythm(
    *,
    duration: float,
    sfreq: float,
    coupling: float,
    state_duration: float,
    band: Sequence[float],
    delay: float = 0,
    seed: int | None = None,
) -> Simulation:
    """Two Gaussian rhythms in a band, of which the second takes over part of the first while they are coupled.

    `coupling` is their correlation then, at the lag `delay`. Either alone has the same variance in both states, so
    that only a measure of the pair can tell the states apart. They switch as those of `jansen_rit` do for this seed.

    Returns
    -------
    Simulation
        The signals, the periods of coupling as events, and `coupling(time)` as the truth.

    Examples
    --------
    >>> from workbench.studies import metric_validation as study
    >>> made = study.shared_rhythm(duration=10, sfreq=100, coupling=0.9, state_duration=1, band=(8, 13), seed=0)
    >>> made.data.shape, float(made.truth.coupling.max())
    ((2, 1000), 0.9)
    """
    coupling, seed = number(coupling, "The correlation while coupled", closed=True, high=1), root_seed(seed)
    size = round(number(duration, "duration (in seconds)") * number(sfreq, "sfreq (in hertz)"))
    switches = switches_of(generator(seed, 0), duration, number(state_duration, "state_duration (in seconds)"), 4)
    events, truth = switched(switches, coupling, np.arange(size) / sfreq, duration)
    first, own = rhythms(generator(seed, 1), 2, size, sfreq, (band[0], band[1]))
    turns = np.exp(-2j * np.pi * np.fft.rfftfreq(size, 1 / sfreq) * number(delay, "delay (in seconds)", closed=True))
    share = truth["coupling"].values
    second = share * np.fft.irfft(np.fft.rfft(first) * turns, size) + np.sqrt(1 - share**2) * own
    return Simulation(from_array(np.array([first, second]), sfreq), events, truth)
