"""Charts of the links as steps: how long they are, and how many frames they pass over."""

import numpy as np
import pandas as pd

from linksure.kernels import Floats, Ints, sums_by
from linksure.records.linking import ONE_CHANNEL, Linking
from linksure.records.model import Model
from linksure.records.table import axes, frames, numbers
from linksure.report.links import Links
from linksure.report.plots import BLUE, GREY, ORANGE, Chart, axis, bars, figure, line
from linksure.report.wording import counted, unit_label

_BINS = 40
_POINTS = 8192
_AT_ONCE = 500_000  # links
_MOST_GAPS = 200


def motion_charts(linking: Linking, links: Links) -> dict[str, Chart]:
    """The charts "steps" and "gaps". Some link must be chosen."""
    frame = frames(linking.tracks)
    span = frame[links.target] - frame[links.source]
    spans, counts = np.unique(span[links.chosen], return_counts=True)
    usual = int(spans[counts.argmax()])
    links = links.take(span == usual)
    del span  # a tenth of a gigabyte, in a long movie
    return {
        "steps": _step_chart(linking, links, usual),
        "gaps": _gap_chart(spans[:_MOST_GAPS] - 1, counts[:_MOST_GAPS], int(counts.sum())),
    }


def model_shares(model: Model, span: int, edges: Floats) -> Floats:
    """The share of the model's steps over `span` frames whose length in x and y is in each bin.

    A class's Gaussian is stood for by points of equal weight on a sunflower spiral.
    """
    index = np.arange(_POINTS) + 0.5
    radius, angle = np.sqrt(-2 * np.log(index / _POINTS)), np.pi * (3 - 5**0.5) * index
    normal = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    shares = np.zeros(len(edges) - 1)
    for mobility in model.classes:
        variance = _lateral(mobility.step_sd) ** 2 * float(span) ** model.gap_exponent
        sd = np.sqrt(variance + 2 * _lateral(model.noise_sd) ** 2)
        steps = normal * sd + _lateral(mobility.velocity) * span
        shares += mobility.share * np.histogram(np.hypot(*steps.T), edges)[0] / _POINTS
    return shares


def _lateral(per_axis: tuple[float, ...] | None) -> Floats:
    return np.array(per_axis[:2]) if per_axis else np.zeros(2)


def _step_chart(linking: Linking, links: Links, span: int) -> Chart:
    table = linking.tracks
    pieces = np.array_split(np.arange(len(links.source)), len(links.source) // _AT_ONCE + 1)
    length = np.concatenate([np.hypot(*_own_steps(linking, links.take(p)).T) for p in pieces])
    most, nearly_all = np.quantile(length[links.chosen], [0.9, 0.98]).tolist()
    longest = min(4 * most, 1.4 * nearly_all) or 1.0  # a long tail must not squeeze the peak
    made, edges = np.histogram(length[links.chosen], _BINS, (0, longest))
    weighted = np.histogram(length, _BINS, (0, longest), weights=links.probability)[0]
    centres = (edges[1:] + edges[:-1]) / 2
    traces = [
        bars("links made", centres, made, GREY),
        line("all candidates, by probability", centres, weighted, BLUE, mode="markers"),
    ]
    if linking.model.classes:
        models = _links_by_model(linking, links)
        expected = sum(count * model_shares(model, span, edges) for model, count in models)
        traces.append(line("learned model", centres, expected, ORANGE))
    plane = " in x and y" if len(axes(table)) == 3 else ""
    longer = int(links.chosen.sum() - made.sum())
    return Chart(
        "Step lengths against the model",
        f"Steps over {counted(span, 'frame')}, less any drift and flow. Where the dots follow the "
        f"line, the model behind the probabilities fits the movie.{_beyond_axis(longer)}",
        figure(
            traces,
            axis(f"step length{plane} ({unit_label(linking.units.length_unit)})"),
            axis("links", hoverformat=",.0f", rangemode="tozero"),
            bargap=0.08,
        ),
    )


def _own_steps(linking: Linking, links: Links) -> Floats:
    """In x and y, less the drift and the flow."""
    table, names = linking.tracks, list(linking.model.channels) or [ONE_CHANNEL]
    start, end = (
        table.filter(["frame", "x", "y", "channel"]).iloc[rows]
        for rows in (links.source, links.target)
    )
    first, last = (np.column_stack([numbers(t, "x"), numbers(t, "y")]) for t in (start, end))
    step, span = last - first, (frames(end) - frames(start)).astype(np.float64)
    for name in names:
        own = (
            np.full(len(step), True)
            if len(names) == 1
            else (start["channel"].map(str) == name).to_numpy()
        )
        if name in linking.transports:
            at = links.source[own], frames(start)[own], frames(end)[own], first[own], span[own]
            step[own] -= linking.transports[name].displacement(*at)[:, :2]
        else:
            step[own] -= np.outer(
                span[own], _lateral(linking.model.channels.get(name, linking.model).drift)
            )
    return step


def _links_by_model(linking: Linking, links: Links) -> list[tuple[Model, float]]:
    """Each channel's model, with the number of links that it is expected to have."""
    models = linking.model.channels
    if not models:
        return [(linking.model, float(links.probability.sum()))]
    channel, names = pd.factorize(linking.tracks["channel"], use_na_sentinel=False)
    counts = sums_by(channel[links.target], links.probability, len(names))
    return [
        (models.get(str(name), linking.model), n) for name, n in zip(names, counts, strict=True)
    ]


def _gap_chart(missed: Ints, counts: Ints, total: int) -> Chart:
    rest = _beyond_axis(total - int(counts.sum()))
    ticks = {"dtick": 1} if missed[-1] < 12 else {}
    return Chart(
        "Gap lengths",
        f"The frames that each link passes over, as when a spot blinks.{rest}",
        figure(
            [bars("links", missed, counts, BLUE, width=0.8)],
            axis("gap (missed frames)", range=[-0.6, max(int(missed[-1]), 3) + 0.6], **ticks),
            axis("links", type="log", dtick=1, range=[-0.3, float(np.log10(counts.max())) + 0.2]),
        ),
    )


def _beyond_axis(links: int) -> str:
    return f" Beyond the axis: {counted(links, 'link')}." if links else ""
