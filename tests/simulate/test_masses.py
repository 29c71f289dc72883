import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

import workbench as wb


@pytest.mark.parametrize("dt", [1e-4, 5e-5])
def test_one_mass_oscillates_in_alpha_whatever_the_step(dt):
    signal = wb.simulate.jansen_rit(nodes=1, duration=20, dt=dt, seed=0).data
    assert 10 <= signal.dfn.spectrum(segment=5).idxmax("frequency").item() <= 11


def test_masses_equal_a_plain_integration():
    from workbench.kernels.simulate.neural_masses import integrate

    def rate(v):
        return 5 / (1 + np.exp(0.56 * (6 - v)))

    def slopes(_, flat):
        y = flat.reshape(6, 2)
        inputs = [
            rate(y[1] - y[2]),
            200 + 14 * rate(y[1] - y[2])[::-1] + 108 * rate(135 * y[0]),
            33.75 * rate(33.75 * y[0]),
        ]
        gain, speed = np.array([[3.25], [3.25], [22]]), np.array([[100], [100], [50]])
        return np.ravel([y[3:], gain * speed * inputs - 2 * speed * y[3:] - speed**2 * y[:3]])

    rng, times = np.random.default_rng(0), np.arange(1, 150) / 300
    start = rng.random((2, 6))
    exact = scipy.integrate.solve_ivp(slopes, (0, 0.5), start.T.ravel(), t_eval=times, rtol=1e-9).y
    found = integrate(start, 1 - np.eye(2), np.zeros((2, 2), int), 14.0, np.array([-1.0]), 200.0, 0.0, 1e-4, times, rng)
    assert_allclose(found, exact[2:4] - exact[4:6], atol=0.02)


def test_delays_lifetimes_and_noise_are_as_asked():
    one_way = {"weights": [[0, 0], [1, 0]], "coupling": 2, "state_duration": None, "noise": 0, "duration": 8, "seed": 0}
    phases = [
        np.angle(wb.simulate.jansen_rit(delay=d, **one_way).data.dfn.analytic("alpha")[:, 1500]) for d in (0, 0.01)
    ]
    assert np.diff(phases[0] - phases[1]) % (2 * np.pi) == pytest.approx(2 * np.pi * 10.8 * 0.01, abs=0.05)
    clean, noisy = (wb.simulate.jansen_rit(duration=40, state_duration=0.1, snr=snr, seed=0) for snr in (None, 6))
    assert_allclose(20 * np.log10(clean.data.std("time") / (noisy.data - clean.data).std("time")), 6)
    assert clean.events.duration.mean() == pytest.approx(0.1, rel=0.1)
    assert clean.events.duration.std() == pytest.approx(0.05, rel=0.2)
    assert (clean.truth.coupling > 0).mean() == pytest.approx(clean.events.duration.sum() / 40, abs=0.01)
