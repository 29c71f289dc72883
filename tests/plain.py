"""Slow, obvious twins of the connectivity kernels."""

import itertools

import numpy as np
import scipy.signal


def band_pass(x, band, sfreq):
    return scipy.signal.sosfiltfilt(scipy.signal.butter(4, band, "bandpass", fs=sfreq, output="sos"), x)


def pearson(a, b):
    return np.corrcoef(a, b)[0, 1]


def welch(a, b, band, sfreq, length):
    def summed(x, y):
        frequencies, power = scipy.signal.csd(x, y, sfreq, "hamming", length, return_onesided=False)
        return power[(frequencies >= band[0] - 1e-9) & (frequencies <= band[1] + 1e-9)].sum()

    return summed(a, b) / np.sqrt(summed(a, a).real * summed(b, b).real)


def edge(metric, raw, filtered, analytic, band, sfreq, length):
    """One edge in one window, from the pair's three forms."""
    cross = analytic[0] * analytic[1].conj()
    return {
        "correlation": lambda: pearson(*filtered),
        "abs_correlation": lambda: abs(pearson(*filtered)),
        "coherence": lambda: abs(welch(*raw, band, sfreq, length)) ** 2,
        "imaginary_coherence": lambda: abs(welch(*raw, band, sfreq, length).imag),
        "plv": lambda: abs(np.mean(cross / abs(cross))),
        "pli": lambda: abs(np.mean(np.sign(cross.imag) * (abs(cross.imag) > 1e-10 * abs(cross)))),
        "wpli": lambda: abs(cross.imag.mean()) / abs(cross.imag).mean(),
        "aec": lambda: pearson(abs(analytic[0]), abs(analytic[1])),
    }[metric]()


def connectivity(signals, metric, band, window, step, regress=False):
    sfreq = round(1 / float(signals.time[1] - signals.time[0]), 6)
    forms = signals.values, signals.dfn.filter(*band).values, signals.dfn.analytic(band).values
    nodes, size = signals.shape
    length = round(window * sfreq)
    starts = range(0, size - length + 1, round(step * sfreq))
    result = np.zeros((len(starts), nodes, nodes))
    for (k, start), (i, j) in itertools.product(enumerate(starts), itertools.permutations(range(nodes), 2)):
        both = ~np.isnan(forms[1][i] + forms[1][j])
        slope = forms[1][i, both] @ forms[1][j, both] / (forms[1][i, both] ** 2).sum() if regress else 0
        pairs = [(x[i, start : start + length], (x[j] - slope * x[i])[start : start + length]) for x in forms]
        value = np.nan if np.isnan(pairs[0]).any() else edge(metric, *pairs, band, sfreq, round(length / 5))
        result[k, i, j] += value / 2
        result[k, j, i] += value / 2
    return result
