"""Before tracking: a look at the spots, the options, and the outlines of cells."""

from pathlib import Path

import pandas as pd
from flask import Blueprint

from linksure.api.masks import laid_over, require_fit, with_regions
from linksure.app.jobs import Plan
from linksure.app.outlines import roi_set
from linksure.app.pages.context import Fields, address, offer, page, workspace
from linksure.app.pages.movies import film_of, opened
from linksure.app.root import place_for, unused, write_files
from linksure.app.sources import channels_of, is_one
from linksure.app.steps import Step
from linksure.batch import summary
from linksure.batch.listing import list_inputs, result_names
from linksure.errors import InputError
from linksure.formats.masks.reading import read_mask
from linksure.formats.movies import is_movie
from linksure.formats.movies.positions import MARK
from linksure.formats.store.folder import RUN, read_run
from linksure.formats.tables.column_option import column_names
from linksure.records.linking import LINK_COLUMNS, Linking, empty_table
from linksure.records.model import Model
from linksure.records.table import mask_of
from linksure.records.units import MICROMETRES, Units
from linksure.report.outlines import packed_outlines
from linksure.report.packing import pack_scene
from linksure.report.scene import scene_of
from linksure.report.view import view_of
from linksure.report.wording import counted, unit_label

routes = Blueprint("setup", __name__)

_MOST_SPOTS = 100_000


@routes.get("/setup")
def setup() -> bytes:
    """For one input, or for a folder or a file that holds several."""
    fields, root = Fields(), workspace().root
    path = fields.path()
    inputs = [path] if is_one(path) else list_inputs([path], path / RUN, None)
    return page(
        "setup",
        title=path.name,
        path=path,
        inputs=[
            (each.name.removeprefix(path.name + MARK), root.name_of(root.at(each)))
            for each in inputs
        ],
        is_many=inputs != [path],
        earlier=_earlier_results(path),
        sheet=root.at(fields.name("sheet")) if fields.name("sheet") else None,
    )


@routes.post("/api/preview")
def preview() -> dict[str, object]:
    """An input as the form's options read it. A movie's spots are asked for by the frame."""
    fields = Fields()
    path = workspace().root.at(fields.name("shown") or fields.name())
    return _of_movie(path, fields) if is_movie(path) else _of_table(path, fields)


@routes.post("/api/spots")
def spots() -> dict[str, object]:
    """Those of one frame of a movie."""
    fields = Fields()
    name = fields.name("shown") or fields.name()
    movie = opened(name, fields.text("channel"), fields.switch("invert"))
    table = movie.spots(min(fields.count("frame") or 0, len(movie.movie) - 1))
    movie.movie.describe(table)
    return {"view": _view(table, None), "warnings": table.attrs.get("warnings", [])}


@routes.post("/api/outlines")
def save_outlines() -> dict[str, object]:
    """Only save the outlines, for a row of a sheet."""
    fields = Fields()
    path, files = fields.path(), dict[Path, bytes]()
    mask, size = _mask(path, fields, files)
    write_files(files)
    return {"mask": mask and workspace().root.name_of(mask), "pixel_size": size}


@offer(routes, "track")
def plan(fields: Fields, _: bool) -> Plan:
    """Into a new folder, so that no result and no answer is ever tracked over. Only a batch that
    is run again in the same words goes on where it stopped."""
    path, files = fields.path(), dict[Path, bytes]()
    many, assess = not is_one(path), fields.switch("assess")
    mask, mask_pixel_size = _mask(path, fields, files)
    options = {
        "columns": fields.text("columns"),
        "channel": fields.text("channel"),
        "invert": fields.switch("invert"),
        "mask": mask,
        "mask_pixel_size": mask_pixel_size,
        "pixel_size": fields.number("pixel_size"),
        "frame_interval": fields.number("frame_interval"),
        "max_gap": fields.count("max_gap"),
        "search_range": fields.number("search_range"),
    }

    def step_into(output: Path) -> Step:
        return Step("assess" if assess else "track", path, {"output": output, **options}, many)

    def is_resumed(output: Path) -> bool:
        return many and _commands_in(output) == {step_into(output).command}

    output = unused(workspace().root.beside(path), f"{_stem(path)}_tracks", serves=is_resumed)
    title = f"{'Scoring' if assess else 'Tracking'} {path.name}"
    then = address("batch" if many else "tracks", output)
    output, last = workspace().root.checked(output), output / summary.TABLE if many else None
    return Plan(title, step_into(output), output, then, summary=last, files=files)


def _stem(path: Path) -> str:
    return result_names([path])[0]


def _commands_in(batch: Path) -> set[object]:
    try:
        return {read_run(run.parent).get("command") for run in batch.glob(f"*/{RUN}")}
    except InputError:
        return set()


def _earlier_results(path: Path) -> list[Path]:
    root, start = workspace().root, f"{_stem(path)}_tracks"
    beside = root.beside(path)
    named = [p for p in beside.iterdir() if p.name.startswith(start)] if beside.is_dir() else []
    return sorted(p for p in named if p.is_dir() and not p.is_symlink() and p.suffix != ".geff")


def _mask(path: Path, fields: Fields, files: dict[Path, bytes]) -> tuple[Path | None, float | None]:
    """The file that was chosen, or else that of the drawn outlines, which is added to `files`."""
    if fields.name("mask"):
        return fields.path("mask"), fields.number("mask_pixel_size")
    if not fields.raw("outlines"):
        return None, None
    table = pd.DataFrame() if is_movie(path) else _table(path, fields)
    content, size = roi_set(fields.raw("outlines"), table)
    file = place_for(content, workspace().root.beside(path), f"{_stem(path)}_outlines", ".zip")
    files[file] = content
    return file, size


def _table(path: Path, fields: Fields) -> pd.DataFrame:
    columns = fields.text("columns")
    return workspace().sources.table(path, column_names([columns] if columns else None) or {})


def _of_movie(path: Path, fields: Fields) -> dict[str, object]:
    names = channels_of(workspace().root.input(path))
    channels = [name if names.count(name) == 1 and name else str(n) for n, name in enumerate(names)]
    channel = fields.text("channel")
    channel = channel if channel in channels else next(iter(channels), None)
    open_movie = opened(path, channel, fields.switch("invert"))
    movie, table = open_movie.movie, pd.DataFrame(columns=["frame", "x", "y"], dtype="float64")
    table.attrs.update(movie.units.as_attrs())
    if fields.name("mask"):
        drawing = read_mask(fields.path("mask"), len(movie))
        require_fit(drawing, movie)
        table = laid_over(table, drawing, None)
    size = " × ".join(map(str, movie.frame_shape[::-1]))  # noqa: RUF001
    stack = ", shown as their maximum along z" * (len(movie.frame_shape) == 3)
    return {
        **_facts(table, movie.notes),
        "view": _view(table, film_of(open_movie, as_taken=True)),
        "channels": channels,
        "channel": channel,
        "summary": f"{counted(len(movie), 'frame')} of {size} pixels{stack}",
    }


def _of_table(path: Path, fields: Fields) -> dict[str, object]:
    table = _table(path, fields)
    names = table["channel"].astype(str).str.removesuffix(".0") if "channel" in table else None
    channels = [] if names is None or names.nunique() < 2 else sorted(names.dropna().unique())
    channel = fields.text("channel") if fields.text("channel") in channels else None
    if names is not None and channel is not None:
        table = table[(names == channel).to_numpy()]
    size = fields.number("mask_pixel_size")
    counts = f"{counted(len(table), 'spot')} in {counted(table['frame'].nunique(), 'frame')}"
    part = f"; the first {_MOST_SPOTS:,} or so are shown" * (len(table) > _MOST_SPOTS)
    facts = {
        "channels": ["", *channels] if channels else [],
        "channel": channel or "",
        "summary": counts + part,
        "has_tracks": "particle" in table.columns,
    }
    problem = None
    if fields.name("mask"):
        try:
            table = with_regions(table, fields.path("mask"), size)
        except InputError as error:  # the form must still offer the mask's pixel size
            problem = f"Error: {error}"
    return {**_facts(table, ()), **facts, "view": _view(table, None), "problem": problem}


def _facts(table: pd.DataFrame, notes: tuple[str, ...]) -> dict[str, object]:
    units = Units.of(table)
    return {
        "pixel_size": units.pixel_size,
        "frame_interval": units.frame_interval,
        "unit": unit_label(units.length_unit),
        "is_physical": units.length_unit in MICROMETRES,
        "warnings": [*notes, *table.attrs.get("warnings", ())],
    }


def _view(table: pd.DataFrame, film: dict[str, object] | None) -> dict[str, object]:
    """Spots without links."""
    linking = Linking(table, empty_table(LINK_COLUMNS), Model("default"))
    packed = pack_scene(linking, scene_of(linking, _MOST_SPOTS))
    return view_of(linking, packed, film, packed_outlines(mask_of(table)))
