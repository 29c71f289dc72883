"""Plain charts of labelled arrays, in the house style. Dimensions that a chart does not show become selectors."""

from workbench.views.charts.distributions import histogram, scatter, strips
from workbench.views.charts.heatmaps import heatmap
from workbench.views.charts.series import bars, lines

__all__ = ["bars", "heatmap", "histogram", "lines", "scatter", "strips"]
