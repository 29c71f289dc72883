"""Views of a comparison of groups, of their networks, and of a classification."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.core.kinds import NODES
from workbench.views import charts, style
from workbench.views.compose import choices, finish, layout, opening_at, selectable

_MOST_ROWS = 40


def _intervals(result: xr.Dataset, name: str, rows: str | None, chance: tuple[str, float], title: str) -> Any:
    """A row for each estimate, with its interval. Those with a corrected p below 0.05 are filled."""
    hv = style.holoviews()

    def draw(part: xr.Dataset) -> Any:
        labels = choices(part, rows) if rows else [""]
        value, low, high = (np.atleast_1d(part[name + end].values) for end in ("", "_low", "_high"))
        places, colour = np.arange(len(labels)), style.COLOURS[0]
        layers = [hv.Segments((low, places, high, places), label="interval").opts(color=colour, show_legend=True)]
        passed = np.atleast_1d(part["q"].values < 0.05) if "q" in part else np.zeros(len(labels), bool)
        for chosen, label, fill in ((~passed, "estimate", "white"), (passed, "q < 0.05", colour)):
            if chosen.any():
                points = hv.Scatter((value[chosen], places[chosen]), label=label)
                layers.append(points.opts(fill_color=fill, line_color=colour, size=8))
        line = hv.VLines([chance[1]], label=chance[0])
        layers.append(line.opts(color=style.INK, line_dash="dashed", line_width=1, show_legend=True))
        look = {
            "xlim": (2 * chance[1] - 1.03, 1.03),
            "ylim": (-0.6, len(labels) - 0.4),
            "yticks": list(enumerate(labels)),
            "xlabel": style.label_of(part[name]),
            "ylabel": style.label_of(part[rows]) if rows else "",
            "invert_yaxis": True,
        }
        return finish(hv.Overlay(layers), title, style.HALF | {"frame_height": max(20 * len(labels), 120)}, **look)

    return selectable(
        result[[each for each in (name, f"{name}_low", f"{name}_high", "q") if each in result]], [rows], draw
    )


def comparison_view(result: xr.Dataset, _events: pd.DataFrame | None) -> Any:
    """Effect sizes with their intervals, or as a map where they lie along several dimensions."""
    effect, dims = result["effect"], [str(dim) for dim in result["effect"].dims]
    title = "{1} against {0}".format(*result["label"].values) if result.sizes.get("label") == 2 else "effect"
    longest = sorted(dims, key=lambda dim: -effect.sizes[dim])
    if len(dims) > 1:
        shown = xr.Dataset({"effect": effect, "passed": (result["q"] < 0.05).assign_attrs(long_name="q < 0.05")})
        across, down = ("node_j", "node_i") if {"node_i", "node_j"} <= set(dims) else longest[:2]
        if len(dims) > 2 and down != "node_i" and effect.size / effect.sizes[across] <= _MOST_ROWS:
            rest, down = [dim for dim in dims if dim != across], "configuration"
            names = [", ".join(each) for each in itertools.product(*(choices(effect, dim) for dim in rest))]
            shown = shown.stack({down: rest}, create_index=False).assign_coords({down: names})
        marked = shown["passed"] if shown["passed"].any() else None
        return charts.heatmap(shown["effect"], across, down, marked=marked, limits=(-1, 1), title=title)
    if effect.size > _MOST_ROWS:
        ends = result[["effect", "effect_low", "effect_high"]].to_dataarray("estimate").assign_attrs(effect.attrs)
        return charts.lines(ends, dims[0], by="estimate", levels={"no difference": 0}, title=title)
    return _intervals(result, "effect", dims[0] if dims else None, ("no difference", 0), title)


def network_test_view(result: xr.Dataset, _events: pd.DataFrame | None) -> Any:
    """Each edge's t, with a dot on those of the components that pass; and the largest component beside its null."""
    title = "{1} against {0}".format(*result["label"].values) if result.sizes.get("label") == 2 else "t"
    limit = max(float(abs(result["t"]).max()), float(result["threshold"]))
    passed = (result["p"] < 0.05).assign_attrs(long_name="in a component with p < 0.05")
    axes: dict[str, Any] = {"ylabel": "from", "xlabel": "to"} if result["directed"].any() else {}
    options: dict[str, Any] = {"marked": passed if passed.any() else None, "limits": (-limit, limit), "title": title}
    edges = charts.heatmap(result["t"], "node_j", "node_i", **options, **axes)
    merits = (abs(result["t"]).where(passed, 0).sum(NODES) + abs(result["t"]).max(NODES)).fillna(0)
    figures = [opening_at(edges, merits)]
    if result.sizes["permutation"]:
        largest = float(result["size"].values.max(initial=0))
        reach = 1.05 * max(largest, float(result["null"].max()), 1)
        look: dict[str, Any] = {"levels": {"largest observed": largest}, "xlim": (-0.03 * reach, reach)}
        look |= {"xlabel": "size of the largest component", "legend_position": "top", "frame_width": 240}
        figures.append(charts.histogram(result["null"], title="permutation null", **look))
    return layout(*figures)


def _roc_curves(result: xr.Dataset, by: str | None) -> Any:
    # The mean curve rises at once from the origin.
    roc = result["roc"].isel(false_positive_rate=[0, *range(result.sizes["false_positive_rate"])]).copy()
    roc[{"false_positive_rate": 0}] = 0
    rates = roc["false_positive_rate"]
    return charts.scatter(
        rates.drop_vars(rates.dims),
        roc.drop_vars(rates.dims),
        by=by,
        over=rates.dims,
        joined=True,
        diagonal="chance",
        title="ROC curve, mean over folds",
        legend_position="bottom_right",
        legend_opts={"location": "bottom_right", "border_line_alpha": 0},
        xlim=(-0.02, 1.02),
        ylim=(-0.02, 1.02),
        frame_height=300,
    )


def classification_view(result: xr.Dataset, _events: pd.DataFrame | None) -> Any:
    """ROC curves and AUCs, side by side for results joined along a dimension; the first's confusion and null."""
    by = next((str(dim) for dim in result["auc"].dims), None)
    first = result.isel(dict.fromkeys(result["auc"].dims, 0))
    whose, confusion = f": {first[by].item()}" if by else "", first["confusion"]
    limits = (0, float(confusion.max()))
    figures = [
        _roc_curves(result, by),
        _intervals(result, "auc", by, ("chance", 0.5), "AUC in held-out folds"),
        charts.heatmap(confusion, "predicted_label", "label", limits=limits, title=f"confusion matrix{whose}"),
    ]
    if first["null"].notnull().any():
        levels = {"observed": float(first["auc"])}
        figures.append(charts.histogram(first["null"], levels=levels, title=f"permutation null{whose}", xlim=(0, 1.02)))
    return layout(*figures)
