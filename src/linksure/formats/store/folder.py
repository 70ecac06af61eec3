"""The result folder: a `Linking` as tracks.csv, links.csv and run.json."""

import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pandas as pd

from linksure import __version__
from linksure.errors import InputError
from linksure.formats.safety.atomic import (
    PathLike,
    as_path,
    atomic_folder,
    is_among,
    is_entry_name,
    recover,
    refuse_input,
    settled,
    sources_of,
)
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.store.answers import LATEST_ANSWERS
from linksure.formats.store.checksums import checksum
from linksure.formats.store.exact import read_exactly, write_exactly
from linksure.formats.store.json_values import from_json, to_json, write_json
from linksure.formats.store.transport import TRANSPORT, read_transports, write_transports
from linksure.formats.store.weights import WEIGHTS, read_weights, write_weights
from linksure.records.check import Check
from linksure.records.linking import Linking, Review, Summary, no_events
from linksure.records.model import Model
from linksure.records.transport import Transport

FORMAT_VERSION = 3
RUN = "run.json"
REPORT = "report.html"
OPTIONAL = ("events.csv", TRANSPORT)
"""The files that only some movies call for."""

_CORE = ("tracks.csv", "links.csv", RUN)
_REVIEW = ("answers", "replaced-links", "replaced-events")
"""The tables of a `Review`."""
_DERIVED = re.compile(r"diffusion(_(populations|msd|tracks|map)(_pruned)?)?\.(csv|json)")
"""What ``linksure diffusion`` adds to a result."""
_NOTHING: Mapping[str, Any] = MappingProxyType({})


def check_destination(
    folder: PathLike, *, force: bool, inputs: Iterable[PathLike] = (), extras: Iterable[str] = ()
) -> None:
    """Refuse now, before the work is done, a folder that `save` would refuse with these extras."""
    folder, inputs = as_path(folder), list(inputs)
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, but a result is a folder. Choose another output.")
    check_writable(nearest)
    recover(folder)
    earlier = _earlier_files(folder)
    for name in sorted({*_CORE, *extras, *earlier}):
        refuse_input(folder / name, inputs)
        if name not in earlier and (folder / name).exists():
            raise InputError(
                f"{folder / name} exists and is no part of a linksure result, so it is never "
                "replaced. Move it, or choose another output."
            )
    if earlier and not force:
        raise InputError(
            f"{folder} holds a result already. Replace it with --force (force=True in Python), "
            "or choose another output."
        )


def check_writable(folder: Path) -> None:
    """Refuse a folder that is read-only."""
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder} cannot be written to. Work in a folder of your own.")


def save(
    linking: Linking,
    folder: PathLike,
    *,
    force: bool = False,
    extras: Mapping[str, Callable[[Path], None]] = _NOTHING,
    run: Mapping[str, Any] = _NOTHING,
) -> None:
    """Write a result in one atomic step.

    Each of `extras` writes one further file of the result, by name, to the path that it is given.
    `run` adds entries to run.json.
    """
    moves = any(each.moves for each in linking.transports.values())
    names = [*extras, *(f"{name}.csv" for name in _optional_tables(linking))]
    names += [*[TRANSPORT] * moves, *[WEIGHTS] * bool(linking.weights)]
    with staged(folder, force=force, inputs=sources_of(linking.tracks), names=names) as stage:
        tables = {"tracks": linking.tracks, "links": linking.links}
        layouts = {name: write_exactly(t, stage / f"{name}.csv") for name, t in tables.items()}
        for name, write in extras.items():
            if name not in _CORE:
                write(stage / name)
        complete(stage, linking, layouts, run)


@contextmanager
def staged(
    folder: PathLike, *, force: bool, inputs: Collection[PathLike], names: Iterable[str]
) -> Iterator[Path]:
    """An empty folder, whose files take the place of the result in `folder` if the block succeeds.
    `names` are those that it will hold beyond the tracks, the links and the record."""
    folder = as_path(folder)
    check_destination(folder, force=force, inputs=inputs, extras=names)
    stale = _earlier_files(folder)
    if stale:
        stale |= {path.name for path in folder.iterdir() if _DERIVED.fullmatch(path.name)}
    replacing = sorted(name for name in stale if not is_among(folder / name, inputs))
    with atomic_folder(folder, replacing=replacing) as stage:
        yield stage


def complete(
    stage: Path, linking: Linking, layouts: Mapping[str, Any], run: Mapping[str, Any]
) -> None:
    """Write all but the tracks and the links, which are there already and have these `layouts`."""
    tables = _optional_tables(linking)
    layouts = {**layouts, **{n: write_exactly(t, stage / f"{n}.csv") for n, t in tables.items()}}
    followed: dict[str, Any] = {"channels": list(linking.transports), "checksum": None}
    if moving := {name: each for name, each in linking.transports.items() if each.moves}:
        write_transports(moving, stage / TRANSPORT)
        followed["checksum"] = checksum(stage / TRANSPORT)
    weighed = None
    if linking.weights:
        write_weights(linking.weights, stage / WEIGHTS)
        weighed = checksum(stage / WEIGHTS)
    files = sorted([RUN, *(entry.name for entry in stage.iterdir())])
    record = {**_describe(linking), **to_json(run), "files": files, "tables": layouts}
    write_json({**record, "transport": followed, "weights": weighed}, stage / RUN)


def _optional_tables(linking: Linking) -> dict[str, pd.DataFrame]:
    tables = {"events": linking.events, **dict(zip(_REVIEW, linking.review, strict=True))}
    return {name: table for name, table in tables.items() if len(table)}


def load(folder: PathLike) -> Linking:
    """The inverse of `save`. The folder may hold `LATEST_ANSWERS` besides."""
    folder = as_path(folder)
    run = read_run(folder)
    with refusing_damage(folder, "result"):
        layouts, check = run["tables"], run.get("check")  # version 1 has no check and no transport

        def optional(name: str, empty: pd.DataFrame) -> pd.DataFrame:
            return _read_table(folder, name, layouts) if name in layouts else empty

        tracks, weighed = _read_table(folder, "tracks", layouts), run.get("weights")
        weights = None if weighed is None else _unchanged(folder, WEIGHTS, weighed)
        return Linking(
            tracks=tracks,
            links=_read_table(folder, "links", layouts),
            model=Model.from_dict(from_json(run["model"])),
            options=from_json(run["options"]),
            warnings=tuple(run["warnings"]),
            events=optional("events", no_events()),
            transports=_read_transports(folder, run.get("transport")),
            check=Check(**{k: tuple(v) for k, v in check.items()}) if check else None,
            weights=read_weights(weights, len(tracks)) if weights else (),
            review=Review._make(map(optional, _REVIEW, Review.none())),
        )


def read_run(folder: PathLike) -> dict[str, Any]:
    """The content of a result's run.json. Refuses a format newer than `FORMAT_VERSION`."""
    folder = as_path(folder)
    if not folder.exists():
        raise InputError(f"{folder}: there is no such folder. Check the path.")
    if not settled(folder, RUN).is_file():
        for inner in sorted(folder.glob(f"*/{RUN}"))[:1]:
            raise InputError(f"{folder} is not a result, but holds some. Give one: {inner.parent}")
        raise InputError(
            f"{folder} is not a result: give the folder that linksure wrote, with its {RUN}."
        )
    with refusing_damage(folder / RUN, "record of a linksure result"):
        run: dict[str, Any] = json.loads(settled(folder, RUN).read_bytes())
        if run["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} is in format version {run['format_version']}, but linksure "
                f"{__version__} reads up to version {FORMAT_VERSION}. Upgrade linksure."
            )
    return run


def read_outcome(folder: PathLike) -> tuple[Model, Summary]:
    """What was learned, and the counts, without reading the tables."""
    run = read_run(folder)
    return Model.from_dict(from_json(run["model"])), Summary(**from_json(run["summary"]))


def has_answers(folder: Path) -> bool:
    """Whether a person has answered links of the result in this folder."""
    names = _earlier_files(folder) & {LATEST_ANSWERS, f"{_REVIEW[0]}.csv"}
    return any((folder / name).exists() for name in names)


def is_intact(folder: Path, run: Mapping[str, Any]) -> bool:
    """Whether every file that `run` records is there, and its tables are as they were saved."""
    return all((folder / name).exists() for name in run["files"]) and all(
        checksum(folder / f"{name}.csv") == layout["checksum"]
        for name, layout in run["tables"].items()
    )


def _describe(linking: Linking) -> dict[str, Any]:
    described = {
        "format_version": FORMAT_VERSION,
        "program": "linksure",
        "program_version": __version__,
        "input": linking.tracks.attrs.get("source"),
        "options": linking.options,
        "units": asdict(linking.units),
        "model": _with_lists(linking.model.as_dict()),
        "summary": linking.summary()._asdict(),
        "warnings": list(linking.warnings),
        "check": linking.check and _with_lists(asdict(linking.check)),
    }
    return {name: to_json(value) for name, value in described.items()}


def _with_lists(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _with_lists(item) for key, item in data.items()}
    return [_with_lists(item) for item in data] if isinstance(data, tuple | list) else data


def _read_table(folder: Path, name: str, layouts: Mapping[str, Any]) -> pd.DataFrame:
    path = settled(folder, f"{name}.csv")
    if not path.is_file():
        raise InputError(f"{path} is missing from the result. Restore it, or track again.")
    if checksum(path) != layouts[name]["checksum"]:
        raise InputError(
            f"{path} has changed since it was saved, so tracks and links may no longer match. "
            f"Restore it, or score the tracks anew with: linksure assess {folder / 'tracks.csv'}"
        )
    return read_exactly(path, settled(folder, f"{name}.arrow"), layouts[name])


def _read_transports(folder: Path, followed: Mapping[str, Any] | None) -> dict[str, Transport]:
    """A channel that the tracker followed, but that has no entry in the file, stood still."""
    if followed is None:
        return {}
    transports = dict.fromkeys(followed["channels"], Transport.still())
    if followed["checksum"] is None:
        return transports
    return transports | read_transports(_unchanged(folder, TRANSPORT, followed["checksum"]))


def _unchanged(folder: Path, name: str, expected: int) -> Path:
    path = settled(folder, name)
    if not path.is_file() or checksum(path) != expected:
        raise InputError(f"{path} is missing or has changed. Restore it, or track again.")
    return path


def _earlier_files(folder: Path) -> set[str]:
    """The names that make up the result in a folder; none if it holds no result."""
    try:
        run = json.loads((folder / RUN).read_bytes())
        if run["program"] == "linksure":
            return {*_CORE, LATEST_ANSWERS, *filter(is_entry_name, run["files"])}
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        if all((folder / name).is_file() for name in _CORE):  # a result whose record is damaged
            return {*_CORE, REPORT, WEIGHTS}
    return set()
