"""Charts of the states of a population: their jumps, spectrum, rates and tracks."""

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.kinetics.population.estimate import Diffusion, source_of
from linksure.kinetics.population.jumps import jump_lengths
from linksure.report.plots import BLUE, INK, Chart, Spec, axis, figure, line, listed, plain
from linksure.report.wording import counted, unit_label

# Okabe and Ito's colours, which stay apart under colour blindness. From slow to fast.
_STATES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00")
_LAGS = (INK, BLUE, "#d55e00")
_MOST_LINKS = 4000


def state_charts(estimate: Diffusion) -> dict[str, Chart]:
    """The diagram and the coloured tracks need two states or more."""
    charts = {"jumps": _jump_chart(estimate), "spectrum": _spectrum_chart(estimate)}
    if len(estimate.populations) > 1:
        charts |= {"states": _diagram(estimate), "state_tracks": _track_chart(estimate)}
    return charts


def _jump_chart(estimate: Diffusion) -> Chart:
    states, scale, _ = source_of(estimate)
    traces = []
    for colour, (_, rows) in zip(_LAGS, jump_lengths(states, scale).groupby("lag"), strict=False):
        name = counted(int(rows["lag"].iloc[0]), "frame")
        if scale.time_unit == "s":
            name = f"{rows['time'].iloc[0] * 1000:.4g} ms"
        length, group = rows["length"], {"legendgroup": name}
        dots = {"mode": "markers", "marker": {"size": 4}, **group}
        traces.append(line(name, length, rows["seen"], colour, **dots))
        traces.append(line(f"fit, {name}", length, rows["fit"], colour, showlegend=False, **group))
    unit = unit_label(scale.length_unit)
    return Chart(
        "Jump lengths",
        "Dots are the jumps over one frame and more; lines are what the fitted states predict. "
        "If they part at the longer lags, the motion is not free diffusion.",
        figure(
            traces,
            axis(f"jump length ({unit})", rangemode="tozero"),
            axis(f"probability density (1/{unit})", rangemode="tozero"),
        ),
    )


def _spectrum_chart(estimate: Diffusion) -> Chart:
    spectrum = estimate.spectrum
    error = {"array": listed(spectrum["occupation_error"]), "thickness": 1, "width": 0}
    shown = estimate.populations["D"].clip(spectrum["D"].min())
    marks = [
        {"type": "line", "x0": at, "x1": at, "y0": 0, "y1": 1, "yref": "paper"}
        | {"line": {"color": colour, "dash": "dot", "width": 2}}
        for at, colour in zip(shown, _STATES, strict=False)
    ]
    values = spectrum["D"], spectrum["occupation"]
    return Chart(
        "Spectrum of D",
        "The fraction of molecules at each D, with no number of states assumed. Dotted lines mark "
        "the fitted states, and bars are standard errors.",
        figure(
            [line("occupation", *values, INK, mode="lines+markers", error_y=error)],
            axis(f"D ({unit_label(estimate.unit)})", type="log", dtick=1),
            axis("fraction of molecules", rangemode="tozero"),
            shapes=marks,
        ),
    )


def _diagram(estimate: Diffusion) -> Chart:
    """The states stand on a ring. Each arrow keeps to its own side of the line between two."""
    table, per = estimate.populations, f"/{source_of(estimate).scale.time_unit}"
    count, unit = len(table), unit_label(estimate.unit)
    place = np.exp(1j * (np.pi * (1 + (count > 2) / 6) - 2 * np.pi * np.arange(count) / count))
    radius = 0.12 + 0.22 * np.sqrt(table["fraction"].to_numpy())
    shapes, notes = [], []
    for k, (at, size) in enumerate(zip(place, radius, strict=True)):
        corners = at.real - size, at.real + size, at.imag - size, at.imag + size
        box = dict(zip(("x0", "x1", "y0", "y1"), corners, strict=True))
        shapes.append({"type": "circle", **box, "fillcolor": _STATES[k], "line": {"width": 0}})
        notes.append(_note(at, f"{table['fraction'][k]:.0%}", font={"color": "white", "size": 14}))
        side = -1 if at.imag < 0.1 else 1
        notes.append(_note(at + side * (size + 0.13) * 1j, f"D = {table['D'][k]:.3g} {unit}"))
    for i, j in estimate.switches():
        along = (place[j] - place[i]) / abs(place[j] - place[i])
        tail = place[i] + along * (radius[i] + 0.03 + 0.06j)
        head = place[j] - along * (radius[j] + 0.03 - 0.06j)
        arrow = {"ax": tail.real, "ay": tail.imag, "axref": "x", "ayref": "y", "arrowhead": 2}
        notes.append(_note(head, "", showarrow=True, arrowcolor=INK, arrowwidth=1.5, **arrow))
        slope = (-np.angle(along, deg=True) + 90) % 180 - 90
        words = f"{estimate.rates[i, j]:.2g}{per}"
        notes.append(_note(0.45 * tail + 0.55 * head + along * 0.11j, words, textangle=slope))
    rows = [
        [k, *row, *estimate.rates[k], *estimate.rates_error[k]]
        for k, row in enumerate(table[["D", "D_error", "fraction", "fraction_error"]].to_numpy())
    ]
    header = ["state", f"D ({unit})", "D_error", "fraction", "fraction_error"]
    header += [f"{name} to {k} (1{per})" for name in ("rate", "rate_error") for k in range(count)]
    reach = place.imag.min() - 0.6, place.imag.max() + 0.6
    return Chart(
        "States and rates",
        "Each state with its fraction of the molecules. Arrows are the rates of switching that are "
        "over two standard errors.",
        figure(
            [],
            axis("state", visible=False, range=[-1.5, 1.5], fixedrange=True),
            axis("state", visible=False, range=list(reach), scaleanchor="x", fixedrange=True),
            shapes=shapes,
            annotations=notes,
            margin=dict.fromkeys("lrtb", 10),
            meta=[header, *listed(np.array(rows))],
        ),
    )


def _note(at: complex, text: str, **options: object) -> Spec:
    return {"x": at.real, "y": at.imag, "text": plain(text), "showarrow": False, **options}


def _track_chart(estimate: Diffusion) -> Chart:
    states, scale, _ = source_of(estimate)
    motion = states.steps.motion
    links = np.flatnonzero((motion.probability > 0.5) & (states.pairs.sum(axis=(1, 2)) > 0.5))
    shown = links[np.argsort(motion.frame[motion.source[links]], kind="stable")[:_MOST_LINKS]]
    state = states.pairs[shown].sum(axis=2).argmax(axis=1)
    traces = []
    for k in reversed(range(len(estimate.populations))):  # the slow ones on top
        x, y = _segments(
            motion.position, *(e[shown[state == k]] for e in (motion.source, motion.target))
        )
        trace = line(f"state {k}", x, y, _STATES[k], legendrank=k, hoverinfo="skip")
        trace["line"]["width"] = 2.5 if states.immobile[k] else 1
        traces.append(trace)
    rest = (
        f" These are the first {len(shown):,} of {len(links):,}." if len(shown) < len(links) else ""
    )
    unit = unit_label(scale.length_unit)
    return Chart(
        "Tracks by state",
        f"Each likely link in the colour of its likeliest state.{rest}",
        figure(
            traces,
            axis(f"x ({unit})", showgrid=False, constrain="domain"),
            axis(f"y ({unit})", showgrid=False, autorange="reversed", scaleanchor="x"),
            hovermode="closest",
        ),
    )


def _segments(position: Floats, source: Ints, target: Ints) -> Floats:
    """x and y of each link's ends and of a break, to a ten-thousandth of the field."""
    ends = np.stack([position[source, :2], position[target, :2], np.nan * position[source, :2]], 1)
    digits = 4 - int(np.floor(np.log10(np.nanmax(position) - np.nanmin(position))))
    return np.asarray(ends.reshape(-1, 2).T.round(digits))
