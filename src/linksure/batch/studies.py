"""``linksure diffusion`` on every result of a batch."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from linksure.batch.comparison_files import RESULTS
from linksure.batch.jobs import failure
from linksure.batch.running import each_done
from linksure.batch.summary import COMPARISON, DIFFUSION_TABLE
from linksure.errors import InputError
from linksure.formats.exports.exporting import write_table
from linksure.formats.safety.atomic import check_file, settled
from linksure.formats.store.folder import RUN, check_writable
from linksure.kinetics.study import DiffusionStudy

_FIGURES = ("bound_fraction", "bound_fraction_error", "exponent", "exponent_error", "links", "unit")
_COLUMNS = ["result", "status", "D", "D_low", "D_high", "states", *_FIGURES, "message"]


def results_in(folder: Path) -> list[Path]:
    """The results of a batch or of a comparison. None if the folder is a result itself."""
    if settled(folder, RUN).exists():
        return []
    within = folder / RESULTS if (folder / COMPARISON).exists() else folder
    return [run.parent for run in sorted(within.glob(f"[!.]*/{RUN}"))]


def study_each(folder: Path, study: Callable[[Path], DiffusionStudy]) -> pd.DataFrame:
    """Run `study` on each result, and write a row for each. A bad one does not stop the others."""
    check_writable(folder)
    table = check_file(folder / DIFFUSION_TABLE, force=True)
    start = ",".join(_COLUMNS[:3]).encode()
    if table.exists() and start not in table.read_bytes()[:100].replace(b'"', b""):
        raise InputError(f"{table} exists and is not linksure's, so it is never replaced. Move it.")

    def row(result: Path) -> dict[str, Any]:
        try:
            estimate = study(result).weighted
        except Exception as error:
            return {"result": result.name, "status": "failed", "message": failure(error).error}
        values = (result.name, "done", estimate.coefficient, *estimate.interval)
        figures = (getattr(estimate, name) for name in _FIGURES)
        rest = (len(estimate.populations), *figures, " ".join(estimate.warnings))
        return dict(zip(_COLUMNS, (*values, *rest), strict=True))

    rows = each_done("Estimating diffusion", row, [(r.name, r) for r in results_in(folder)])
    summary = pd.DataFrame(rows, columns=_COLUMNS).astype({"states": "Int64"})
    write_table(summary, table, force=True)
    return summary
