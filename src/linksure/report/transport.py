"""Charts of the motion that is not the particles' own: the stage's path, and the flow."""

import numpy as np

from linksure.kernels import Floats
from linksure.records.linking import ONE_CHANNEL, Linking
from linksure.records.table import axes, frames, positions
from linksure.records.transport import Flow, Transport
from linksure.report.plots import BLUE, GREY, ORANGE, Chart, axis, figure, line
from linksure.report.wording import unit_label

_ARROWS = 18  # along the field's longer side
_MOST_POINTS = 2000
_MOST_SPOTS = 50_000
_BARB = 0.27 + 0.13j


def transport_charts(linking: Linking) -> dict[str, Chart]:
    """The charts "drift" and "flow", of the first channel that has each."""
    charts: dict[str, Chart] = {}
    for name, transport in linking.transports.items():
        of = "" if name == ONE_CHANNEL else f" (channel {name})"
        if transport.path.any() and "drift" not in charts:
            charts["drift"] = _drift_chart(linking, transport, of)
        if transport.flow is not None and "flow" not in charts:
            charts["flow"] = _flow_chart(linking, transport.flow, of)
    return charts


def _drift_chart(linking: Linking, transport: Transport, of: str) -> Chart:
    some = slice(None, None, len(transport.frame) // _MOST_POINTS + 1)
    along = zip(axes(linking.tracks), transport.path[some].T, (BLUE, ORANGE, GREY), strict=False)
    return Chart(
        f"Drift{of}",
        "How far all spots have moved together since the first frame.",
        figure(
            [line(name, transport.frame[some], path, colour) for name, path, colour in along],
            axis("frame"),
            axis(f"drift ({unit_label(linking.units.length_unit)})"),
        ),
    )


def _flow_chart(linking: Linking, flow: Flow, of: str) -> Chart:
    """Arrows on a grid, where there are spots, in the frame in which the flow is fastest."""
    table = linking.tracks.iloc[:: len(linking.tracks) // _MOST_SPOTS + 1]
    position = positions(table)[:, :2]
    position = position[np.isfinite(position).all(axis=1)]
    low, high = np.quantile(position, [0.002, 0.998], axis=0)
    cell = float((high - low).max() / _ARROWS) or 1.0
    grid = low + cell * (np.unique(((position - low) // cell).clip(0, _ARROWS - 1), axis=0) + 0.5)
    tried = np.unique(np.quantile(frames(table), np.linspace(0.05, 0.95, 19), method="nearest"))
    fields = [flow.velocity(np.full(len(grid), float(frame)), grid) for frame in tried]
    fastest = int(np.argmax([(field**2).sum() for field in fields]))
    start, velocity = (values[:, 0] + 1j * values[:, 1] for values in (grid, fields[fastest]))
    speed, unit = float(np.abs(velocity).max()) or 1.0, unit_label(linking.units.length_unit)
    arrows = _arrows(start, velocity * cell / speed)
    when = "" if flow.is_steady else f" It changes with time; this is frame {tried[fastest]}."
    return Chart(
        f"Flow{of}",
        f"The velocity that neighbours share, beyond any drift. The longest arrow is {speed:.2g} "
        f"{unit} a frame.{when}",
        figure(
            [line("flow", arrows.real, arrows.imag, BLUE, hoverinfo="skip")],
            axis(f"x ({unit})", showgrid=False),
            axis(f"y ({unit})", showgrid=False, autorange="reversed", scaleanchor="x"),
        ),
    )


def _arrows(middle: Floats, arrow: Floats) -> Floats:
    """One broken line of complex points."""
    tip, gap = middle + arrow / 2, np.full(len(middle), complex(np.nan, np.nan))
    barbs = (tip - arrow * _BARB, tip, tip - arrow * np.conj(_BARB))
    return np.column_stack([tip - arrow, tip, gap, *barbs, gap]).ravel()
