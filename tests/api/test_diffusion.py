from dataclasses import replace

import pandas as pd
import pytest
from kinetics.walks import free_walks, table_of
from movies import quietly

import linksure as ls
from linksure.simulation.particles import simulate
from linksure.simulation.scenes import SCENES


@pytest.fixture(scope="module")
def crowded():
    return ls.track(simulate(replace(SCENES["crowded"], frames=30), 0))


@pytest.fixture
def table():
    return table_of(free_walks(20, 30))


def true_tracks(result):
    return result.tracks.assign(particle=result.tracks["truth"])


def test_weighting_beats_the_chosen_tracks_and_pruning_in_a_crowd(crowded):
    true, weighted = ls.fit_diffusion(true_tracks(crowded)), ls.fit_diffusion(crowded)
    assert weighted.coefficient == pytest.approx(true.coefficient, rel=0.05)
    assert ls.fit_diffusion(crowded.prune(0.95).tracks).interval[1] < weighted.interval[0]
    assert weighted.interval[1] - weighted.interval[0] > true.interval[1] - true.interval[0]


def test_mixed_motion_gives_the_classes_of_the_true_links():
    result = ls.track(simulate(replace(SCENES["mixed"], frames=30), 0))
    found, true = (ls.fit_diffusion(each).populations for each in (result, true_tracks(result)))
    assert found["D"][1] == pytest.approx(true["D"][1], rel=0.05)
    assert found["share"].tolist() == pytest.approx(true["share"].tolist(), abs=0.03)


def test_beads_in_water(shared_data):
    spots = ls.detect(shared_data / "real" / "movies" / "bulk_water", invert=True)
    estimate = quietly(
        ls.fit_diffusion, quietly(ls.track, spots), pixel_size=1 / 2.85, frame_interval=1 / 24
    )
    assert any("keep their direction" in words for words in estimate.warnings)
    assert 0.31 < estimate.coefficient < 0.5
    assert estimate.bound_fraction is None


def test_a_pruned_result_says_what_pruning_does(crowded):
    with pytest.warns(ls.LinksureWarning, match="does not change D"):
        assert (
            ls.fit_diffusion(crowded.prune()).coefficient == ls.fit_diffusion(crowded).coefficient
        )
    with pytest.warns(ls.LinksureWarning, match="lowers D"):
        ls.fit_diffusion(crowded.prune(0.5, whole_tracks=True))


def test_paths_serve_as_well_as_what_they_hold(crowded, tmp_path):
    crowded.save(tmp_path)
    assert ls.fit_diffusion(tmp_path).interval == ls.fit_diffusion(crowded).interval
    as_linked = ls.msd(crowded, draws=0, interval=False)
    pd.testing.assert_frame_equal(ls.msd(str(tmp_path / "tracks.csv")), as_linked)


@pytest.mark.parametrize(
    ("attrs", "options", "factor", "unit"),
    [
        ({}, {}, 1, "px^2/frame"),
        ({}, {"pixel_size": 0.1}, 0.01, "um^2/frame"),
        ({"length_unit": "inch"}, {"frame_interval": 0.5}, 2, "inch^2/s"),
        ({"length_unit": "nm", "frame_interval": 0.5}, {}, 2e-6, "um^2/s"),
        ({"pixel_size": 0.1, "frame_interval": 0.5}, {"pixel_size": 2}, 8, "um^2/s"),
    ],
)
def test_units_come_from_the_table_unless_given(table, attrs, options, factor, unit):
    plain, plain_fits = ls.fit_diffusion(table), ls.fit_tracks(table, model="free")
    table.attrs.update(attrs)
    estimate, fits = (
        ls.fit_diffusion(table, **options),
        ls.fit_tracks(table, model="free", **options),
    )
    assert estimate.unit == unit
    assert unit in repr(estimate)
    assert estimate.interval == pytest.approx([end * factor for end in plain.interval], rel=1e-4)
    assert fits["D"].tolist() == pytest.approx((plain_fits["D"] * factor).tolist(), rel=1e-3)


def test_a_pixel_size_for_a_table_in_nanometres_is_questioned(table):
    table.attrs["length_unit"] = "nm"
    with pytest.warns(ls.LinksureWarning, match="says that it is in nm"):
        ls.msd(table, pixel_size=0.16)


def test_pooling_channels_is_said(table):
    with pytest.warns(ls.LinksureWarning, match="pools all channels"):
        ls.fit_diffusion(table.assign(channel=table["particle"] % 2))


@pytest.mark.parametrize("verb", ["fit_diffusion", "fit_tracks", "msd"])
def test_rows_in_no_track_or_without_a_place_are_passed_over(table, verb):
    stray = pd.DataFrame({"particle": [-1, -1, 3], "frame": [0, 1, 30], "x": [0, 9, None], "y": 0})
    untidy = pd.concat([table, stray])
    before = untidy.copy()
    assert repr(getattr(ls, verb)(untidy)) == repr(getattr(ls, verb)(table))
    pd.testing.assert_frame_equal(untidy, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pixel_size": 0}, "pixel size must be a finite number above 0"),
        ({"frame_interval": "1"}, "frame interval must be"),
        ({"exposure": 0.01}, "needs a frame interval"),
        ({"exposure": 10, "frame_interval": 0.02}, "longer than the frame interval"),
        ({"exposure": -1, "frame_interval": 0.02}, "exposure must be"),
        ({"z_size": 0.3}, "needs a pixel size"),
        ({"model": "ou"}, "one of auto, sde, free"),
        ({"min_points": 5}, "min_points for the sde model"),
        ({"restarts": -1}, "restarts must be"),
    ],
)
def test_bad_options_are_refused(table, options, message):
    with pytest.raises(ls.InputError, match=message):
        ls.fit_tracks(table, **options)


@pytest.mark.parametrize("verb", ["fit_diffusion", "fit_tracks", "msd"])
def test_what_holds_no_tracks_is_refused(table, verb):
    for source, message in [
        (table.drop(columns="particle"), "Link the spots with track"),
        (table.to_numpy(), "not ndarray"),
        (table.iloc[:0], "has 0|No track has two points"),
        (table.assign(particle=0), "two spots in frame"),
    ]:
        with pytest.raises(ls.InputError, match=message):
            getattr(ls, verb)(source)


def test_a_z_of_its_own_unit_asks_for_the_pixel_size(table):
    table = table.assign(z=100 * table["x"])
    table.attrs = {"length_unit": "px", "z_size": 0.001}
    with pytest.warns(ls.LinksureWarning, match="mix two units"):
        ls.msd(table)
    assert ls.msd(table, pixel_size=0.1).attrs["length_unit"] == "um"
    assert ls.msd(table.assign(z=0.0)).attrs["length_unit"] == "px"


def test_a_geff_folder_is_a_table_of_tracks(crowded, tmp_path):
    pytest.importorskip("geff")
    crowded.export(tmp_path / "tracks.geff")
    pd.testing.assert_frame_equal(ls.msd(tmp_path / "tracks.geff"), ls.msd(crowded.tracks))


def test_the_grid_of_a_map_takes_a_count_of_points(table):
    surface = ls.map_diffusion(ls.fit_tracks(table, model="free"))
    assert max(surface.grid(points=7)[2].shape) == 7
    for points in (0, 2.5, "many"):
        with pytest.raises(ls.InputError, match="points must be a whole number"):
            surface.grid(points=points)
