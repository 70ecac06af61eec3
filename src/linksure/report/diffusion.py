"""The report's section on diffusion."""

import numpy as np
import pandas as pd

from linksure.kinetics.maps.spline import DiffusionMap
from linksure.kinetics.study import PRUNING_THRESHOLD, WHY_THEY_DIFFER, DiffusionStudy
from linksure.records.linking import Linking
from linksure.report.methods import diffusion_methods
from linksure.report.plots import BLUE, Chart, Spec, axis, figure, line, listed, plain
from linksure.report.sections import Section, printed
from linksure.report.states import state_charts
from linksure.report.wording import counted, unit_label

_GRID = 80
_MOST_MARKS = 2000
_LAGS = 20


def diffusion_section(study: DiffusionStudy, linking: Linking) -> Section:
    """The states, the three estimates, the displacements, and the maps that had enough data."""
    weighted = study.weighted
    charts = {
        **state_charts(weighted),
        "diffusion": _estimate_chart(study),
        "msd": _msd_chart(study),
        **_map_charts(study),
    }
    facts = printed(weighted.describe() + weighted.describe_regions()) + _estimate_facts(study)
    methods = diffusion_methods(weighted, linking)
    return Section("Diffusion", facts, list(study.notes), list(weighted.notes), charts, methods)


def _estimate_facts(study: DiffusionStudy) -> list[tuple[str, str]]:
    unit, lines = unit_label(study.scale.unit), []
    for name, estimate in reversed(study.estimates.items()):
        words = "too few links"
        if estimate is not None:
            words = "D = {:.4g} {} (95% interval {:.4g} to {:.4g}), from {:,.0f} links".format(
                estimate.coefficient, unit, *estimate.interval, estimate.links
            )
        lines.append((f"Mean, {name}", words))
    return lines


def _estimate_chart(study: DiffusionStudy) -> Chart:
    found = {name: estimate for name, estimate in study.estimates.items() if estimate is not None}
    value = np.array([estimate.coefficient for estimate in found.values()])
    low, high = np.array([estimate.interval for estimate in found.values()]).T
    interval = {"array": listed(high - value), "arrayminus": listed(value - low)}
    return Chart(
        "Three estimates of the mean D",
        f"{WHY_THEY_DIFFER} Report that one. Bars are 95% intervals.",
        figure(
            [line("D", list(found), value, BLUE, mode="markers", error_y=interval)],
            axis("links used", type="category", range=[-0.5, len(found) - 0.5]),
            axis(f"D ({unit_label(study.scale.unit)})", rangemode="tozero"),
        ),
    )


def _msd_chart(study: DiffusionStudy) -> Chart:
    msd, scale = study.msd.head(_LAGS), study.scale
    above, below = (msd["high"] - msd["msd"]).fillna(0), (msd["msd"] - msd["low"]).fillna(0)
    interval = {"array": above.tolist(), "arrayminus": below.tolist(), "thickness": 1}
    return Chart(
        "Mean squared displacement",
        "With 95% intervals. Free diffusion gives a straight line; confinement bends it down, and "
        "directed motion up. It also bends down where the fast molecules leave the focus.",
        figure(
            [line("MSD", msd["time"], msd["msd"], BLUE, mode="lines+markers", error_y=interval)],
            axis(f"lag ({scale.time_unit})", rangemode="tozero"),
            axis(f"MSD ({unit_label(scale.length_unit + '^2')})", rangemode="tozero"),
        ),
    )


def _map_charts(study: DiffusionStudy) -> dict[str, Chart]:
    """The maps have the same colours, so that they can be compared."""
    parts = {
        "map": ("all tracks", study.all_tracks),
        "pruned_map": (f"tracks with no link under {PRUNING_THRESHOLD}", study.pruned),
    }
    charts, heatmaps = {}, []
    for name, (words, part) in parts.items():
        if part.surface is None or part.fits is None:
            continue
        fits = part.fits[part.fits["converged"]]
        heatmaps.append(_heatmap(part.surface, unit_label(study.scale.unit)))
        charts[name] = Chart(
            f"Map of D: {words}",
            f"Smoothed over {counted(len(fits), 'fitted track')}, whose mean positions the dots "
            "mark. It is blank where no track is near.",
            figure(
                [heatmaps[-1], _marks(fits)],
                *_map_axes(study, study.all_tracks.surface or part.surface),
                hovermode="closest",
                showlegend=False,
            ),
        )
    if study.step_map is not None:
        heatmaps.append(_heatmap(study.step_map, unit_label(study.scale.unit)))
        charts["step_map"] = Chart(
            "Map of D: single steps",
            "The mean D of all steps, short tracks included. It is blank where no step is near.",
            figure([heatmaps[-1]], *_map_axes(study, study.step_map), hovermode="closest"),
        )
    values = [z for heatmap in heatmaps for row in heatmap["z"] for z in row if z is not None]
    for heatmap in heatmaps:
        heatmap.update(zmin=0, zmax=max(values, default=1.0))
    return charts


def _heatmap(surface: DiffusionMap, unit: str) -> Spec:
    x, y, coefficient = surface.grid(points=_GRID)
    digits = 4 - int(np.log10(np.nanmax(np.abs(coefficient), initial=1e-30)))
    return {
        "type": "heatmap",
        "x": listed(x),
        "y": listed(y),
        "z": listed(coefficient.round(digits)),
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": plain(f"D ({unit})"), "side": "right"}, "thickness": 12},
        "hoverongaps": False,
        "hovertemplate": "D = %{z:.3g}<extra></extra>",
    }


def _marks(fits: pd.DataFrame) -> Spec:
    shown = fits.iloc[:: len(fits) // _MOST_MARKS + 1]
    return line(
        "tracks",
        shown["x"],
        shown["y"],
        "white",
        mode="markers",
        marker={"size": 4, "line": {"color": "black", "width": 0.5}},
        customdata=listed(shown["D"]),
        hovertemplate="this track: D = %{customdata:.3g}<extra></extra>",
    )


def _map_axes(study: DiffusionStudy, surface: DiffusionMap) -> tuple[Spec, Spec]:
    """As in an image, y points down."""
    left, right, top, bottom = surface.extent
    unit = unit_label(study.scale.length_unit)
    return (
        axis(f"x ({unit})", range=[left, right], constrain="domain"),
        axis(f"y ({unit})", range=[bottom, top], constrain="domain", scaleanchor="x"),
    )
