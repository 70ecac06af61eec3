from pathlib import Path

import numpy as np
import pytest
import tifffile

import linksure as ls
from linksure.batch.listing import is_one_input, list_inputs, result_names


def write_images(folder, shape, count=3):
    folder.mkdir(exist_ok=True)
    for number in range(count):
        tifffile.imwrite(folder / f"{number}.tif", np.zeros(shape, np.uint16), imagej=True)
    return folder


def test_a_folder_of_frames_is_one_movie_and_a_folder_of_stacks_is_many(tmp_path):
    frames = write_images(tmp_path / "frames", (16, 16))
    (frames / "metadata.txt").write_text("exposure 10 ms")
    assert is_one_input(frames)
    assert not is_one_input(write_images(tmp_path / "stacks", (6, 16, 16)))


def test_a_snapshot_does_not_make_a_folder_of_tables_a_movie(day):
    assert not is_one_input(write_images(day, (16, 16), count=2))


def test_what_is_no_data_is_passed_over(day):
    for name in (".DS_Store", "~$cell0.xlsx", "notes.md", "cell0.yaml", "summary.csv"):
        (day / name).write_text("x")
    (day / "cell0").mkdir()
    write_images(day / "frames", (16, 16))
    found = list_inputs([day, day / "cell1.csv"], output=day, channel=None)
    assert [path.name for path in found] == ["cell0.csv", "cell1.csv", "cell2.csv", "frames"]


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(ls.InputError, match="holds no tables or movies"):
        list_inputs([tmp_path], tmp_path / "out", None)


def test_results_never_share_a_name():
    paths = ["a/one.csv", "a/two.csv", "a/Two.tif", "a/x.csv", "b/x.csv", "c/b/x.csv"]
    names = result_names([Path(path) for path in paths])
    assert names[:4] == ["one", "two_csv", "Two_tif", "a_x"]
    assert len({name.casefold() for name in names}) == len(paths)
