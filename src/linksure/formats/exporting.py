"""Writing tables and results in the formats of other tools."""

import pandas as pd

from linksure.formats.atomic import PathLike, atomic_file
from linksure.formats.plain_csv import write_csv
from linksure.records.linking import Linking

EXPORT_FORMATS = {
    "csv": "tracks.csv",
    "parquet": "tracks.parquet",
    "trackmate": "trackmate.xml",
    "geff": "tracks.geff",
    "utrack": "tracksFinal.mat",
    "challenge": "challenge.xml",
}
"""Each format's name, and the name of its file in a result folder."""


def export(
    linking: Linking, path: PathLike, *, format: str | None = None, force: bool = False
) -> None:
    """Write a result for another tool."""
    write_table(linking.tracks, path, force=force)


def write_table(table: pd.DataFrame, path: PathLike, *, force: bool = False) -> None:
    """Write a table as CSV or Parquet, by the suffix."""
    with atomic_file(path, force=force) as staged:
        if staged.suffix == ".parquet":
            table.to_parquet(staged)
        else:
            write_csv(table, staged)
