"""Reading and writing tables, against plain pandas.

Run: python benchmarks/reading.py [ROWS]   (a million rows by default)
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import peak_memory, print_table, timed

import linksure as ls
from linksure.formats.exports.exporting import write_table


def thunderstorm_table(rows):
    rng = np.random.default_rng(0)
    names = ["x [nm]", "y [nm]", "sigma [nm]", "intensity [photon]", "uncertainty_xy [nm]"]
    scales = [40_000, 40_000, 200, 2000, 40]
    values = {name: rng.uniform(0, s, rows).round(2) for name, s in zip(names, scales, strict=True)}
    return pd.DataFrame({"id": np.arange(rows), "frame": np.arange(rows) // 500 + 1, **values})


def trackpy_table(rows):
    rng = np.random.default_rng(0)
    values = {name: rng.uniform(0, 512, rows) for name in ("y", "x", "mass", "ep")}
    return pd.DataFrame({**values, "frame": np.arange(rows) // 500})


def count_rows(read, path):
    return len(read(path))


def compare_reading(name, path, peer):
    ours, theirs = (timed(partial(count_rows, read, path))[0] for read in (ls.read, peer))
    peaks = [peak_memory(count_rows, read, path)[0] for read in (ls.read, peer)]
    return name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}", *map(round, peaks)


def reading(folder, rows):
    path = folder / "spots.csv"
    thunderstorm_table(rows).to_csv(path, index=False)
    yield compare_reading("ThunderSTORM CSV", path, pd.read_csv)
    path.write_bytes(path.read_bytes().replace(b",", b";").replace(b".", b","))
    told = partial(pd.read_csv, sep=";", decimal=",")
    yield compare_reading("the same with semicolons and decimal commas", path, told)
    table = trackpy_table(rows)
    write_table(table, path, force=True)
    yield compare_reading("trackpy CSV, 17 digits", path, pd.read_csv)
    table.to_parquet(folder / "spots.parquet")
    yield compare_reading("Parquet", folder / "spots.parquet", pd.read_parquet)


def writing(folder, rows):
    table, path = trackpy_table(rows), folder / "written.csv"
    ours = timed(partial(write_table, table, path, force=True))[0]
    theirs = timed(partial(table.to_csv, path, index=False), repeats=1)[0]
    yield "CSV, 17 digits", f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"


def main(rows):
    times = ["linksure (s)", "pandas (s)", "ratio"]
    with tempfile.TemporaryDirectory() as name:
        memory = ["linksure peak (MB)", "pandas peak (MB)"]
        print_table([f"reading {rows:,} rows", *times, *memory], reading(Path(name), rows))
        print_table([f"writing {rows:,} rows", *times], writing(Path(name), rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
