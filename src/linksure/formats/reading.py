"""Reading a table of spots from any file."""

from collections.abc import Mapping

import pandas as pd

from linksure.formats.atomic import PathLike, as_path


def read_table(path: PathLike, *, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Read a table of spots."""
    path = as_path(path)
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    known = {
        "x": "x [nm]",
        "y": "y [nm]",
        "xy_error": "uncertainty_xy [nm]",
        "particle": "trajectory",
    }
    for role, name in {**known, **(columns or {})}.items():
        if name in table.columns:
            table[role] = table[name]
    if "x [nm]" in table.columns:
        table.attrs.update(length_unit="nm", pixel_size=0.001)
    table.attrs["source"] = str(path)
    return table
