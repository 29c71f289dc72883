"""Surrogates of (channel, sample) arrays that keep the spectra and the cross-spectra."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import scipy

from workbench.kernels.jit import Array
from workbench.kernels.signals.drift import split_drift, split_slow

_IAAFT_ROUNDS = 100

#: A method studies the signals once, and gives this to draw each of their surrogates.
Draw = Callable[[np.random.Generator], Array]


def _turned(spectrum: Array, size: int, rng: np.random.Generator) -> Array:
    turns = np.exp(2j * np.pi * rng.random(spectrum.shape[1]))
    turns[0] = 1
    if size % 2 == 0:  # the Nyquist bin must stay real
        turns[-1] = np.sign(turns[-1].real)
    return scipy.fft.irfft(spectrum * turns, size)


def randomise_phases(signals: Array, rng: np.random.Generator) -> Array:
    """Turn every channel's phase at each frequency by the same random angle."""
    return _turned(scipy.fft.rfft(signals), signals.shape[1], rng)


def phase(signals: Array) -> Draw:
    """Random phases about the signals' own drift."""
    steady, drift = split_drift(signals)
    spectrum, size = scipy.fft.rfft(steady), signals.shape[1]
    return lambda rng: _turned(spectrum, size, rng) + drift


def iaaft(signals: Array) -> Draw:
    """Keep each channel's values exactly, and spectra and cross-spectra nearly (Schreiber and Schmitz 2000)."""
    return partial(_iterated, np.sort(signals), *split_slow(signals))


def _iterated(values: Array, steady: Array, drift: Array, rng: np.random.Generator) -> Array:
    scale = steady.std(axis=1, keepdims=True) + np.finfo(float).tiny
    target = scipy.fft.rfft((steady - steady.mean(axis=1, keepdims=True)) / scale)
    current, order = randomise_phases(steady, rng), None
    result = np.empty_like(values)
    for _ in range(_IAAFT_ROUNDS):
        previous, order = order, np.argsort(current + drift)
        np.put_along_axis(result, order, values, axis=1)
        if previous is not None and np.array_equal(order, previous):
            break
        standard = (result - drift - steady.mean(axis=1, keepdims=True)) / scale
        turns = np.exp(1j * np.angle((scipy.fft.rfft(standard) * target.conj()).sum(axis=0)))
        current = scale * scipy.fft.irfft(target * turns, values.shape[1])
    return result


def surrogates(signals: Array, method: Callable[[Array], Draw], rngs: Sequence[np.random.Generator]) -> Array:
    """Apply a method to each stretch in which the same channels are present. Flat channels stay flat."""
    result = np.empty((len(rngs), *signals.shape))
    result[:], missing = signals, np.isnan(signals)
    changes = np.flatnonzero((missing[:, 1:] != missing[:, :-1]).any(axis=0)) + 1
    for start, stop in itertools.pairwise([0, *changes, signals.shape[1]]):
        live = np.ptp(result[0, :, start:stop], axis=1) > 0
        if live.any():
            draw = method(result[0, live, start:stop])
            for each, rng in zip(result, rngs, strict=True):
                each[live, start:stop] = draw(rng)
    return result
