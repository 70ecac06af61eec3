"""One input of a batch. A job may be run any number of times, here or on another machine."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from linksure import __version__
from linksure.api.runs import Recipe, run
from linksure.errors import InputError
from linksure.formats.masks.reading import MaskSource, read_mask
from linksure.formats.movies import is_movie
from linksure.formats.movies.opening import parts_of
from linksure.formats.movies.positions import split_position
from linksure.formats.store import folder


@dataclass(frozen=True)
class Job:
    """Turn `source` into the result folder `output`."""

    source: Path
    output: Path
    recipe: Recipe
    force: bool


class Done(NamedTuple):
    """How a job ended."""

    record: dict[str, Any] | None
    """The result's run.json; None if the job failed."""
    skipped: bool = False
    error: str = ""


def do(job: Job) -> Done:
    """Track the input, unless its result is complete and the input and options are unchanged.

    A batch's earlier result for a file of the same name is its own to replace.
    """
    try:
        batch = {"file": job.source.name, "fingerprint": _fingerprint(job)}
        earlier = _record(job.output)
        if (
            not job.force
            and earlier.get("batch") == batch
            and folder.is_intact(job.output, earlier)
        ):
            return Done(earlier, skipped=True)
        is_own = earlier.get("batch", {}).get("file") == batch["file"]
        if is_own and not job.force and folder.has_answers(job.output):
            raise InputError(
                f"{job.output} holds answers on its links, which tracking again would lose. "
                "Choose another output, or give --force (force=True in Python)."
            )
        recipe = replace(job.recipe, record={"batch": batch})
        run(job.source, job.output, recipe, force=job.force or is_own)
        return Done(folder.read_run(job.output))
    except Exception as error:  # whatever is wrong with this input, the others go on
        return failure(error)


def failure(error: BaseException) -> Done:
    """The end of a job that raised `error`."""
    plain = isinstance(error, InputError | OSError)
    return Done(None, error=str(error) if plain else f"{type(error).__name__}: {error}")


def _record(output: Path) -> dict[str, Any]:
    try:
        return folder.read_run(output)
    except InputError:
        return {}


def _fingerprint(job: Job) -> str:
    """Of the input's content, the options and the program's version."""
    source = split_position(job.source)[0]
    if not source.exists():
        raise InputError(f"{job.source}: there is no such file or folder. Check the path.")
    settings = {**vars(job.recipe), "command": None, "version": __version__}
    settings["invert"] = job.recipe.invert and is_movie(job.source)
    del settings["mask"], settings["mask_pixel_size"]
    del settings["pixel_size"], settings["frame_interval"]
    settings |= job.recipe.units
    if job.recipe.mask is not None:
        settings["mask"] = [_mask_content(job.recipe.mask), job.recipe.mask_pixel_size]
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode())
    files = sorted(source.rglob("*")) if source.is_dir() else parts_of(job.source)[0].files
    for file in filter(Path.is_file, files):
        with file.open("rb") as content:
            digest.update(bytes(file.relative_to(source)) if source.is_dir() else b".")
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


def _mask_content(mask: MaskSource) -> object:
    if isinstance(mask, Path) and mask.is_file():
        with mask.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    drawing = read_mask(mask, 0)
    return drawing.shape, drawing.planes, [polygon.tolist() for polygon in drawing.polygons]
