"""The public function: options, attrs, progress and streaming."""

import json
import tracemalloc

import numba
import pandas as pd
import pytest
import tifffile
from detection.pictures import lattice, light_of
from made_up.images import expose

import linksure as ls
from linksure import progress

MOVIE = expose(light_of(lattice(spacing=32, frames=5)) + 20)


def test_attrs_say_where_the_spots_came_from(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    metadata = {"axes": "ZYX", "unit": "um", "finterval": 0.02}
    tifffile.imwrite("a.tif", MOVIE, imagej=True, resolution=(6.25, 6.25), metadata=metadata)
    with pytest.warns(ls.LinksureWarning, match="5 slices") as warned:
        found = ls.detect("a.tif", spot_sd=1.25)
    assert json.loads(json.dumps(found.attrs)) == {
        "source": "a.tif",
        "movie": {"path": str(tmp_path / "a.tif"), "channel": None, "invert": False},
        "length_unit": "px",
        "pixel_size": 0.16,
        "frame_interval": 0.02,
        "spot_sd": 1.25,
        "warnings": [str(warning.message) for warning in warned],
    }
    assert len(warned) == 1


def test_the_result_does_not_depend_on_the_threads_and_the_input_is_kept(monkeypatch):
    movie = MOVIE.astype("float32")
    tables = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        tables.append(ls.detect(movie))
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert len(tables[0]) >= 80
    assert (movie == MOVIE).all()


def test_progress_counts_the_frames():
    reports = []
    with progress.watch(lambda *report: reports.append(report)):
        ls.detect(MOVIE)
    assert reports[-5:] == [("Detecting spots", done, 5) for done in range(1, 6)]


def test_frames_are_not_kept():
    class Looped:
        def __init__(self, frames):
            self.shape = (frames, *MOVIE.shape[1:])

        def __getitem__(self, frame):
            return MOVIE[frame % 5].copy()

    def peak(frames):
        tracemalloc.start()
        try:
            ls.detect(Looped(frames))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    ls.detect(MOVIE)
    assert peak(300) - peak(50) < 100 * MOVIE[0].nbytes


@pytest.mark.parametrize(
    "option",
    [{"spot_sd": 0}, {"spot_sd": 0.16}, {"spot_sd": "wide"}, {"false_alarms": -1}, {"channel": 1}],
)
def test_bad_options_are_named(option):
    with pytest.raises(ls.InputError, match=next(iter(option))):
        ls.detect(MOVIE, **option)
