"""Entering the verdict of `check` in a result folder and its report."""

import os
import warnings
from dataclasses import asdict
from pathlib import Path

from linksure.errors import LinksureWarning
from linksure.formats.safety.atomic import atomic_folder
from linksure.formats.store.folder import REPORT, RUN, read_run
from linksure.formats.store.json_values import write_json
from linksure.records.linking import Linking
from linksure.report.verdict import with_verdict


def save_verdict(linking: Linking, folder: Path) -> None:
    """In one atomic step. The rest of the report stays, with any diffusion that it shows."""
    if not os.access(folder, os.W_OK):
        message = f"{folder} cannot be written to, so the verdict is not saved."
        return warnings.warn(message, LinksureWarning, stacklevel=2)
    run = read_run(folder)
    reported = REPORT in run["files"] and (folder / REPORT).is_file()
    with atomic_folder(folder, replacing=[RUN, *[REPORT] * reported]) as stage:
        write_json({**run, "check": linking.check and asdict(linking.check)}, stage / RUN)
        if reported:
            page = (folder / REPORT).read_bytes().decode("utf-8", "replace")
            (stage / REPORT).write_bytes(with_verdict(page, linking).encode("utf-8"))
    return None
