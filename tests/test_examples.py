"""The example runs, and shows what the paper found."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[1] / "examples" / "paper_experiments.py"


def test_the_papers_experiments(tmp_path, capsys, rates_measured_once):
    pytest.importorskip("matplotlib")
    runpy.run_path(str(EXAMPLE))["main"]([str(tmp_path), "--quick"])
    said = capsys.readouterr().out
    assert "simulated" in said
    assert "cut into 4 segments" in said
    shares = [float(share) for share in re.findall(r"k=\d+: ([\d.]+)%", said)]
    traditional, correspondence = shares[:3], shares[3:]
    assert max(correspondence) - min(correspondence) < 2
    assert max(traditional) < min(correspondence) / 2
    assert len(list(tmp_path.glob("*.png"))) == 5
