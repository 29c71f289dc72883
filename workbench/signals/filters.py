"""Filters, and the analytic signal."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from workbench.core import blocks
from workbench.core.bands import Bands, BandsLike, as_bands
from workbench.core.blocks import Output, Piece, map_blocks, plan_samples
from workbench.core.errors import InputError, number, one_of, refuse_infinite
from workbench.core.history import recorded
from workbench.core.kinds import Data, as_signals, precision_of
from workbench.kernels.instructions import LANES
from workbench.kernels.jit import Array
from workbench.kernels.signals import filters


def channel_dims(signals: xr.DataArray) -> tuple[str, ...]:
    """The dimensions of one recording, which may be a single channel."""
    return ("node", "time") if "node" in signals.dims else ("time",)


#: Checks a (channel, sample) block, and writes the samples that it owns to the last argument.
_Fill = Callable[[Array, slice, Array], None]
_fill_blocks = partial(map_blocks, along="time", fills=True, checks=True)


def _cropped(transform: Callable[[Array], Array], block: Array, own: slice, result: Array) -> None:
    refuse_infinite(block)
    result[:] = transform(block)[..., own]


def _filtered(sections: list[Array], block: Array, own: slice, result: Array) -> None:
    if len(broken := filters.unbroken_zero_phase(block, sections, own, result)):
        refuse_infinite(rows := block[broken])
        result[broken] = filters.zero_phase_around_gaps(rows, sections)[:, own]


def _on_channels(block: Array, own: slice, *, fill: _Fill, into: list[Array]) -> None:
    fill(np.atleast_2d(block), own, into[0] if block.ndim == 2 else into[0][..., None, :])


def _fill_channels(
    fill: _Fill, signals: xr.DataArray, pieces: Sequence[Piece], dtype: Any = None, added: dict[str, int] | None = None
) -> xr.Variable:
    core, added = channel_dims(signals), added or {}
    sizes = added | {dim: None if dim == "time" else signals.sizes[dim] for dim in core}
    function, output = partial(_on_channels, fill=fill), Output(sizes, dtype or precision_of(signals))
    (result,) = _fill_blocks(function, signals, core, [output], pieces=pieces)
    return result.transpose(*added, *signals.dims)


def _fill_batches(fill: _Fill, signals: xr.DataArray, margin: int) -> xr.Variable:
    """Where the margins of all channels would fill a block, each task takes a few channels."""
    # A lazy recording is read with all its channels, so only one in memory can be cut more rarely.
    planned = signals if signals.chunks else signals.isel(node=slice(LANES))
    pieces, output = plan_samples(planned, ("node", "time"), margin), Output({"time": None}, precision_of(signals))
    function, ordered = partial(_on_channels, fill=fill), signals.transpose(..., "node", "time")
    (result,) = _fill_blocks(function, ordered, ["time"], [output], pieces=pieces, batch=LANES)
    return result.transpose(*signals.dims)


def _fill_samples(fill: _Fill, signals: xr.DataArray, margin: int) -> xr.DataArray:
    nodes = signals.sizes.get("node", 1)
    if nodes <= LANES or 64 * margin * nodes <= blocks.BLOCK_BYTES:
        values = _fill_channels(fill, signals, plan_samples(signals, channel_dims(signals), margin))
    else:
        values = _fill_batches(fill, signals, margin)
    return signals.copy(deep=False, data=values.data)


def map_channels(transform: Callable[[Array], Array], signals: xr.DataArray, pieces: Sequence[Piece]) -> xr.Variable:
    """Apply a function of (channel, sample) arrays that is given all the channels."""
    return _fill_channels(partial(_cropped, transform), signals, pieces)


def map_samples(transform: Callable[[Array], Array], signals: xr.DataArray, margin: int) -> xr.DataArray:
    """Apply a function of (channel, sample) arrays that takes each channel by itself, up to `margin` samples away."""
    return _fill_samples(partial(_cropped, transform), signals, margin)


def _zero_phase(signals: xr.DataArray, sections: list[Array]) -> xr.DataArray:
    margin = max(filters.settling(each) for each in sections)
    return _fill_samples(partial(_filtered, sections), signals, margin)


def _below_nyquist(frequency: Any, name: str, sfreq: float) -> float:
    value = number(frequency, f"{name} (in hertz)")
    if value >= sfreq / 2:
        raise InputError(
            f"{name} of {value:g} Hz is not below this recording's Nyquist frequency of {sfreq / 2:g} Hz. "
            "Pass a lower frequency."
        )
    return value


@recorded
def filter(signals: Data, l_freq: float | None, h_freq: float | None) -> xr.DataArray:
    """Keep the frequencies between `l_freq` and `h_freq`.

    A fourth-order Butterworth filter runs forward and backward over each unbroken stretch, so it shifts
    no phase and NaN does not spread.

    Parameters
    ----------
    l_freq, h_freq
        The edges in hertz. None for `l_freq` gives a low-pass filter, and for `h_freq` a high-pass one.

    Returns
    -------
    DataArray
        Signals of the same shape, lazy if the input is.

    Examples
    --------
    >>> t = np.arange(2000) / 200
    >>> signals = wb.from_array([np.sin(2 * np.pi * 10 * t) + np.sin(2 * np.pi * 60 * t)], 200)
    >>> signals.var().round(1).item(), signals.dfn.filter(1, 30).var().round(1).item()  # one of two waves is left
    (1.0, 0.5)
    """
    signals, sfreq = as_signals(signals)
    low = None if l_freq is None or l_freq == 0 else _below_nyquist(l_freq, "l_freq", sfreq)
    high = None if h_freq is None else _below_nyquist(h_freq, "h_freq", sfreq)
    if (low is None and high is None) or (low and high and low >= high):
        raise InputError(
            f"l_freq={l_freq!r} and h_freq={h_freq!r} give no band to keep. Pass l_freq below h_freq, or "
            "one of them alone; .dfn.notch removes a band."
        )
    return _zero_phase(signals, [filters.butterworth(low, high, sfreq)])


@recorded
def notch(
    signals: Data, freqs: float | Sequence[float], *, width: float = 2.0, method: Literal["iir", "fir"] = "iir"
) -> xr.DataArray:
    """Remove narrow bands, such as the mains frequency and its harmonics.

    Parameters
    ----------
    freqs
        The centres in hertz.
    width
        The width in hertz of each band, between the points where half of the amplitude is left.
    method
        `"iir"` runs a fourth-order Butterworth band-stop forward and backward for each band. `"fir"` convolves
        once with a Hamming-window kernel of `6.6 / width` seconds, which takes about 50 dB off the middle half
        of each band. Neither shifts any phase.

    Returns
    -------
    DataArray
        Signals of the same shape, lazy if the input is.

    Examples
    --------
    >>> t = np.arange(4000) / 200
    >>> signals = wb.from_array([np.sin(2 * np.pi * 10 * t) + np.sin(2 * np.pi * 50 * t)], 200)
    >>> signals.var().round(1).item(), signals.dfn.notch(50).var().round(1).item()  # the hum is gone
    (1.0, 0.5)
    """
    signals, sfreq = as_signals(signals)
    one_of(("iir", "fir"), method, "method")
    half = number(width, "width (in hertz)") / 2
    centres = [number(centre, "freqs (in hertz)", low=half) for centre in np.atleast_1d(freqs).tolist()]
    if not centres:
        return signals
    _below_nyquist(max(centres) + half, "The notch's upper edge", sfreq)
    if method == "fir":
        taps = filters.notch_taps(centres, 2 * half, sfreq)
        return map_samples(partial(filters.convolve, taps=taps), signals, len(taps) // 2)
    return _zero_phase(signals, [filters.butterworth(at - half, at + half, sfreq, True) for at in centres])


def analytic_margin(bands: Bands, sfreq: float) -> int:
    """Half the length of the longest of the bands' analytic kernels."""
    return max(len(filters.analytic_taps(*edges, sfreq)) // 2 for edges in bands.edges)


def _analytic(signals: Array, *, bands: Bands, sfreq: float) -> Array:
    convolve = filters.Convolver(signals.astype(float, copy=False), analytic_margin(bands, sfreq))
    return np.stack([convolve(filters.analytic_taps(*edges, sfreq)) for edges in bands.edges])


@recorded
def analytic(signals: Data, bands: BandsLike) -> xr.DataArray:
    """The complex analytic signal in each band: `abs()` is its envelope and `np.angle` its phase.

    This is what the phase and envelope metrics of `connectivity` work on. It is a convolution with one
    finite kernel a band, which has the response of `filter`, so it does not wrap round at the ends.

    Parameters
    ----------
    bands
        A name or `(low, high)` in hertz; a list or dict of them adds the dimension `band`.

    Returns
    -------
    DataArray
        Complex signals, lazy if the input is.

    Examples
    --------
    >>> signals = wb.from_array([3 * np.sin(2 * np.pi * 10 * np.arange(1000) / 100)], 100)
    >>> abs(signals.dfn.analytic("alpha")).median().round(1).item()  # the wave's amplitude
    3.0
    """
    signals, sfreq = as_signals(signals)
    chosen = as_bands(bands, sfreq)
    pieces = plan_samples(signals, channel_dims(signals), analytic_margin(chosen, sfreq))
    dtype = np.result_type(precision_of(signals), np.complex64)
    fill = partial(_cropped, partial(_analytic, bands=chosen, sfreq=sfreq))
    values = _fill_channels(fill, signals, pieces, dtype, {"band": len(chosen.names)})
    result = xr.DataArray(values, coords=signals.coords, name="analytic").assign_coords(chosen.coords())
    result.attrs = {"long_name": "analytic signal", "units": signals.attrs.get("units", "1")}
    return result.isel(band=0) if chosen.single else result
