"""What HoloViews has no option for, set on each Bokeh figure once it is drawn."""

from typing import Any

import numpy as np

#: Above this many points, a figure is worth the time that WebGL takes to start.
_MANY_POINTS = 20_000
#: The powers of ten between which Bokeh writes numbers out. Any others are the user's choice.
_BOKEHS_LIMITS = -3, 5


def _plain_numbers(plot: Any, _element: Any) -> None:
    """Bokeh would write 7.000e-3 for 0.007."""
    from bokeh.models import BasicTickFormatter, ColorBar, LinearColorMapper

    bars = [each for each in plot.state.right if isinstance(each, ColorBar)]
    for bar in bars:
        if bar.formatter == "auto" and isinstance(bar.color_mapper, LinearColorMapper):
            bar.formatter = BasicTickFormatter()
    for scale in (*plot.state.axis, *bars):
        ticks = scale.formatter
        if isinstance(ticks, BasicTickFormatter) and (ticks.power_limit_low, ticks.power_limit_high) == _BOKEHS_LIMITS:
            ticks.update(power_limit_low=-5, power_limit_high=6)


def _points_in(columns: dict[str, Any]) -> int:
    return sum(map(np.size, columns["xs"])) if "xs" in columns else max(map(len, columns.values()), default=0)


def _canvas_for_few_points(plot: Any, _element: Any) -> None:
    """The browser settles this at the first frame, before which the figure is in no document."""
    figure = plot.state
    if figure.document is None and sum(_points_in(each.data_source.data) for each in figure.renderers) <= _MANY_POINTS:
        figure.output_backend = "canvas"


HOOKS = (_plain_numbers, _canvas_for_few_points)
