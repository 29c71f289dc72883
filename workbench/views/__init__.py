"""Figures, as HoloViews objects. `.dfn.view()` picks one; these are the charts that studies compose."""

from workbench.views.anatomy import recurrence_lines
from workbench.views.charts import bars, heatmap, histogram, lines, scatter, strips
from workbench.views.compose import layout
from workbench.views.export import save_figure
from workbench.views.seizure_pathways import pair, pair_picker, pathways

__all__ = [
    "bars",
    "heatmap",
    "histogram",
    "layout",
    "lines",
    "pair",
    "pair_picker",
    "pathways",
    "recurrence_lines",
    "save_figure",
    "scatter",
    "strips",
]


def __dir__() -> list[str]:
    return __all__  # tab completion offers no private module
