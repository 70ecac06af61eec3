"""Answers that are on disk before the result's tables have been written anew to match them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from linksure.formats.safety.atomic import atomic_file, recover, settled
from linksure.formats.safety.damage import refusing_damage
from linksure.records.linking import ANSWER_COLUMNS

LATEST_ANSWERS = "latest-answers.json"


def write_latest_answers(answers: pd.DataFrame, folder: Path) -> None:
    """All the answers, in one atomic step. It takes no longer for a large result."""
    recover(folder)
    with atomic_file(folder / LATEST_ANSWERS, force=True) as path:
        columns = {name: answers[name].tolist() for name in ANSWER_COLUMNS}
        path.write_text(json.dumps(columns), encoding="utf-8")


def read_latest_answers(folder: Path) -> pd.DataFrame | None:
    """None if the tables are up to date."""
    path = settled(folder, LATEST_ANSWERS)
    if not path.is_file():
        return None
    with refusing_damage(path, "list of answers"):
        columns = json.loads(path.read_bytes())
        return pd.DataFrame({n: np.array(columns[n], kind) for n, kind in ANSWER_COLUMNS.items()})
