"""A linking in plain words: what went in, what came out, and how to repeat it."""

import re
from typing import NamedTuple

import numpy as np

from linksure.detection.origin import Origin
from linksure.records.linking import SURE, Linking, Summary
from linksure.records.mask import OUTSIDE
from linksure.records.table import axes, frames, mask_of, regions
from linksure.records.units import MICROMETRES
from linksure.report.wording import counted, unit_label


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    remark: str


class Axis(NamedTuple):
    """A coordinate of the track view."""

    name: str
    unit: str
    stretch: float = 1.0
    """The length of its unit, in units of x."""


def view_axes(linking: Linking) -> list[Axis]:
    """x, y and perhaps z, which may count planes or have another unit."""
    units = linking.units
    found = [Axis(name, unit_label(units.length_unit)) for name in axes(linking.tracks)]
    if len(found) == 3 and units.z_size and units.z_size != units.pixel_size:
        stretch = units.z_size / units.pixel_size if units.pixel_size else 1.0
        found[2] = Axis("z", f"units of {units.z_size:g} µm", stretch)
    return found


def words(linking: Linking) -> dict[str, object]:
    """All that the top of a page says."""
    summary, check = linking.summary(), linking.check
    return {
        "title": title(linking),
        "verdict": verdict(summary),
        "tiles": tiles(summary),
        "check": check,
        "has_events": len(linking.events) > 0,
        "warnings": [w for w in linking.warnings if not check or w not in check.findings],
        "inputs": inputs(linking),
        "learned": linking.model.describe(),
    }


def title(linking: Linking) -> str:
    """The input's name without its folders."""
    return _file_name(str(linking.tracks.attrs.get("source") or "")) or "Tracking report"


def verdict(summary: Summary) -> str:
    """The sentence to read if only one is read."""
    if not summary.detections:
        return "There were no detections, so there is nothing to link."
    if not summary.links:
        return f"No links were made among {counted(summary.detections, 'detection')}."
    wrong, links = summary.expected_wrong, counted(summary.links, "link")
    if wrong < 1:
        return f"Of {links}, fewer than one is expected to be wrong."
    verb = "is" if round(wrong) == 1 else "are"
    share = wrong / summary.links
    return f"Of {links}, about {wrong:,.0f} ({share:.1%}) {verb} expected to be wrong."


def tiles(summary: Summary) -> list[Tile]:
    """The counts that a run prints too."""
    sure = f"{summary.sure / summary.links:.1%} of links" if summary.links else ""
    return [
        Tile("Detections", f"{summary.detections:,}", "spots that went in"),
        Tile("Tracks", f"{summary.tracks:,}", "of two or more detections"),
        Tile("Links", f"{summary.links:,}", "between detections"),
        Tile(f"Links over {SURE}", f"{summary.sure:,}", sure),
        Tile("Expected wrong", f"{summary.expected_wrong:,.1f}", "by their probabilities"),
    ]


def inputs(linking: Linking) -> list[tuple[str, str]]:
    """What went in and what was done to it, as (topic, words) pairs."""
    table, units = linking.tracks, linking.units
    unit = unit_label(units.length_unit)
    lines = [("Input", str(table.attrs.get("source") or "data in memory"))]
    if len(table):
        frame = frames(table)
        span = int(frame.max() - frame.min()) + 1
        each = np.format_float_positional(len(table) / span, 3, fractional=False, trim="-")
        lines.append(("Frames", f"{frame.min()} to {frame.max()}, with {each} detections a frame"))
    lines.append(("Positions", f"{len(axes(table))}D, in {unit}"))
    if units.pixel_size and units.length_unit not in MICROMETRES:
        lines.append(("Pixel size", f"{units.pixel_size:.4g} µm"))
    if units.frame_interval:
        lines.append(("Frame interval", f"{units.frame_interval:.4g} s"))
    if (region := regions(table)) is not None:
        inside, mask = region[region != OUTSIDE], mask_of(table)
        words = f"{len(inside):,} detections lie in {counted(len(np.unique(inside)), 'region')}"
        lines.append(("Mask", f"{mask.source}: {words}" if mask else words))
    columns = [str(name) for name in table.columns if name not in ("particle", "link_probability")]
    lines.append(("Columns", ", ".join(columns)))
    return lines + _treatment(linking)


def python_call(linking: Linking) -> str:
    """The Python that repeats a run which no command made."""
    options = dict(linking.options)
    verb, prunings = options.pop("verb", "track"), options.pop("pruned", ())
    source, movie = linking.tracks.attrs.get("source"), Origin.of(linking.tracks)
    first = repr(source) if source else "spots"
    if movie and _is_source(movie, str(source)) and (movie.invert or movie.channel is not None):
        first = f"linksure.detect({first}, channel={movie.channel!r}, invert={movie.invert})"
    given = "".join(f", {name}={value!r}" for name, value in options.items() if value is not None)
    if mask := mask_of(linking.tracks):
        given += ", mask=mask" if mask.source.startswith("The mask") else f", mask={mask.source!r}"
        if unit := MICROMETRES.get(linking.units.length_unit or ""):
            given += f", mask_pixel_size={mask.pixel * unit:.6g}" * (mask.source != "The mask")
    return f"linksure.{verb}({first}{given})" + "".join(
        f".prune({step['threshold']}, whole_tracks={step['whole_tracks']})" for step in prunings
    )


def _treatment(linking: Linking) -> list[tuple[str, str]]:
    assessed = linking.options.get("verb") == "assess"
    by = "the input's own, scored" if assessed else "made"
    lines = [("Links", f"{by} by the {linking.model.tracker} tracker")]
    for step in linking.options.get("pruned", ()):
        what = "tracks with a link" if step["whole_tracks"] else "links"
        lines.append(("Pruned", f"{what} under {step['threshold']:g} were removed"))
    if len(linking.events):
        events = linking.events
        fork = events["source"].where(events["kind"] == "split", events["target"])
        kinds = fork.groupby(events["kind"]).nunique()
        lines.append(("Events", ", ".join(counted(n, str(kind)) for kind, n in kinds.items())))
    return lines


def _is_source(movie: Origin, source: str) -> bool:
    """False for spots that were saved as a table and read from there."""
    return _file_name(source) in (_file_name(movie.path), ".")


def _file_name(path: str) -> str:
    """The last part of a path, whichever system wrote it."""
    return re.split(r"[/\\]", path.rstrip("/\\"))[-1]
