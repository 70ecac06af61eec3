"""Which files an experiment has, from a sheet or from folders."""

import pytest

import linksure as ls
from linksure.batch.design import design_of, result_names


def made(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("frame,x,y\n")


def listed(design):
    return [(e.file, e.condition, e.replicate, e.mask and e.mask.name) for e in design.entries]


def test_folders_give_conditions_replicates_and_masks(tmp_path):
    made(tmp_path, "Drug/mon/a.csv", "Drug/mon/a_mask.tif", "Drug/tue/a.csv", "Drug/tue/a.roi")
    made(tmp_path, "WT/mon/a.csv", "WT/mon/notes.md", "out/results/x/a.csv", ".trash/a.csv")
    design = design_of(tmp_path, tmp_path / "out", None, None)
    assert listed(design) == [
        ("WT/mon/a.csv", "WT", "mon", None),
        ("Drug/mon/a.csv", "Drug", "mon", "a_mask.tif"),
        ("Drug/tue/a.csv", "Drug", "tue", "a.roi"),
    ]
    assert result_names(design.entries) == ["WT_mon_a", "Drug_mon_a", "Drug_tue_a"]
    assert design_of(tmp_path, tmp_path / "out", None, "Drug").conditions == ["Drug", "WT"]
    with pytest.raises(ls.InputError, match=r"'drug' is no condition\. Give one of: 'WT', 'Drug'"):
        design_of(tmp_path, tmp_path / "out", None, "drug")
    made(tmp_path, "WT/b.csv")
    with pytest.raises(ls.InputError, match="both files and folders"):
        design_of(tmp_path, tmp_path / "out", None, None)
    with pytest.raises(ls.InputError, match="no subfolder of tables or movies"):
        design_of(tmp_path / "WT" / "mon", tmp_path / "out", None, None)


def test_a_sheets_paths_are_found_as_people_type_them(tmp_path):
    made(tmp_path, "mon/a.csv", "mon/b.csv", "tue/c.csv", "tue/d.csv", "wed/e.csv", "wed/e.txt")
    rows = [
        "mon\\a.csv,x,",
        "mon/B,x,",
        "tue,y,",
        "wed/e.*,y,",
        "mon/a.csv,y,m.roi",
        "tue/c.csv,x,",
    ]
    (tmp_path / "sheet.csv").write_text("\n".join(["file,condition,mask", *rows]))
    design = design_of(tmp_path / "sheet.csv", tmp_path / "out", None, None)
    files = "mon/a.csv mon/b.csv tue/c.csv tue/d.csv wed/e.csv wed/e.txt mon/a.csv tue/c.csv"
    assert [entry.file for entry in design.entries] == files.split()
    names = result_names(design.entries)
    assert len(set(names)) == 7 and names[2] == names[-1]
    assert design.notes == [
        "tue/c.csv is listed more than once, and counts as often. Is that meant?"
    ]
