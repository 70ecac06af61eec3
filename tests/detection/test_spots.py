import numpy as np
import pandas as pd
import pytest
from detection.pictures import COLUMNS, ROWS, SIDE, compare, lattice, light_of
from made_up.images import expose
from scipy import ndimage, special

import linksure as ls

RADIUS = np.hypot(ROWS - 64, COLUMNS - 64)
EMCCD = {"gain": 30, "read_noise": 20, "multiplying": True}


@pytest.mark.parametrize(
    ("sd", "photons", "background", "camera"),
    [
        (0.8, 300, 20, {}),
        (1.2, 250, 20, {"gain": 0.4, "offset": 1000}),
        (1.2, 100_000, 5, {}),
        (1.2, 60, 0.1, {"offset": 0, "read_noise": 0}),
        (1.2, 200, 2, EMCCD),
        (2.5, 1500, 20, {"gain": 4, "read_noise": 8}),
        (4.5, 3000, 20, {}),
    ],
)
def test_isolated_spots_and_their_stated_errors(sd, photons, background, camera):
    truth = lattice(
        spacing=16 if sd < 2 else 32, frames=4 if sd < 2 else 12, sd=sd, photons=photons
    )
    found = ls.detect(expose(light_of(truth) + background, **camera))
    result = compare(found, truth)
    gain, offset = camera.get("gain", 1), camera.get("offset", 100)
    assert result.f1 > 0.98
    assert result.stated() == pytest.approx(result.scatter(), rel=0.2)
    assert found.attrs["spot_sd"] == pytest.approx(np.sqrt(sd**2 + 1 / 12), rel=0.06)
    assert found["width"].median() == pytest.approx(np.sqrt(sd**2 + 1 / 12), rel=0.06)
    assert found["brightness"].median() == pytest.approx(gain * photons, rel=0.1)
    assert found["background"].median() == pytest.approx(offset + gain * background, 0.03, 0.1)


@pytest.mark.parametrize(
    ("photons", "camera"),
    [
        (0, {"read_noise": 5}),
        (0, {"read_noise": 0.3}),
        (20, {}),
        (1, {"read_noise": 0}),
        (1, EMCCD),
    ],
)
def test_pure_noise_gives_few_spots(photons, camera):
    movie = expose(np.full((16, 500, 500), photons), **camera)
    assert len(ls.detect(movie)) <= 10 * movie.size / 1e6


def test_noise_that_neighbouring_pixels_share_gives_few_spots():
    movie = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 80, 80)), (0, 1, 1))
    assert len(ls.detect(movie)) <= 10 * movie.size / 1e6


def test_a_stated_false_alarm_rate_is_met():
    movie = np.random.default_rng(0).normal(size=(8, 500, 500))
    assert 100 < len(ls.detect(movie, false_alarms=100)) < 300


def test_overlapping_spots_are_resolved():
    lone = lattice(photons=1500)
    paired = lone.iloc[::3]
    truth = pd.concat([lone, paired.assign(x=paired["x"] + 1.5, y=paired["y"] + 2)])
    result = compare(ls.detect(expose(light_of(truth) + 20)), truth)
    assert result.f1 > 0.98  # 0.86 if no pair is resolved
    assert result.scatter() < 0.15


def test_a_dim_spot_beside_a_bright_one():
    bright = lattice(spacing=32, photons=8000)
    truth = pd.concat([bright, bright.assign(x=bright["x"] + 6, photons=700)])
    assert compare(ls.detect(expose(light_of(truth) + 20)), truth).f1 > 0.99


def test_defocused_spots_are_found_once():
    truth = lattice(spacing=24, photons=2000)
    truth.loc[::3, "sd"] = np.linspace(1.5, 3.2, len(truth.loc[::3]))
    result = compare(ls.detect(expose(light_of(truth) + 20)), truth)
    assert len(result.true) == len(truth)
    assert result.f1 > 0.98
    wide = result.true["sd"] > 2
    assert result.found["brightness"][wide].median() == pytest.approx(2000, rel=0.1)
    assert (result.found["width"] / result.true["sd"])[wide].median() == pytest.approx(1, abs=0.06)


def test_faint_defocused_spots_have_true_errors():
    truth = lattice(frames=16, photons=220)
    truth["sd"] = 0.8 * np.hypot(1, np.random.default_rng(0).uniform(0, 3, len(truth)))
    result = compare(ls.detect(expose(light_of(truth) + 20)), truth)
    wide = result.true["sd"] > 1.6
    blurred = result._replace(found=result.found[wide], true=result.true[wide])
    assert wide.sum() > 50
    assert blurred.stated() == pytest.approx(blurred.scatter(), rel=0.25)


def test_spots_blurred_by_motion_are_found_once():
    truth = lattice(spacing=24, photons=2000)
    length, angle = np.linspace(0, 7, len(truth)), np.arange(len(truth))
    moments = [
        truth.assign(x=truth["x"] + step * np.cos(angle), y=truth["y"] + step * np.sin(angle))
        for step in np.linspace(-0.5, 0.5, 9)[:, None] * length
    ]
    assert compare(ls.detect(expose(light_of(pd.concat(moments)) / 9 + 20)), truth).f1 > 0.98


@pytest.mark.parametrize(
    "profile",
    [lambda r: 3000 * (2 * special.j1(r) / r) ** 2, lambda r: 100 * special.expit(2 * (5 - r))],
    ids=["airy", "disc"],
)
def test_spots_that_are_not_gaussian_are_found_once(profile):
    truth = lattice(spacing=32, frames=1)
    light = sum(profile(np.hypot(COLUMNS - spot.x, ROWS - spot.y)) for spot in truth.itertuples())
    result = compare(ls.detect(expose(light + 20)), truth)
    assert result.f1 == 1
    assert result.scatter() < 0.1


@pytest.mark.parametrize(
    "background",
    [
        300 * np.exp(-(RADIUS**2) / 450),
        150 * special.expit(40 - RADIUS),
        40 * np.exp(-((RADIUS - 40) ** 2) / 4.5),
        2.0 * COLUMNS,
    ],
    ids=["hill", "nucleus", "filament", "slope"],
)
def test_uneven_background(background):
    truth = lattice(photons=1500)
    assert compare(ls.detect(expose(light_of(truth) + 20 + background)), truth).f1 > 0.97


def with_hot_pixels(movie):
    rows, columns = np.random.default_rng(0).integers(0, SIDE, (2, 60))
    movie[:, rows, columns] += np.geomspace(40, 60_000, 60).astype(np.uint16)
    return movie


def with_holes(movie):
    holes = np.random.default_rng(0).random(movie.shape) < 0.02
    return np.where(holes | (ROWS < 3), np.nan, movie)


@pytest.mark.parametrize(
    "spoil",
    [
        with_hot_pixels,
        with_holes,
        lambda movie: np.pad(movie, ((0, 0), (0, 30), (0, 20))),
        lambda movie: (movie - 120.0) * 1e-7,
        lambda movie: np.asfortranarray(movie.astype(">i4")),
        lambda movie: np.concatenate([movie, 0 * movie[:1], np.nan * movie[:1]]),
    ],
    ids=["hot", "nan", "padded", "tiny floats", "layout", "blank frames"],
)
def test_defects_change_little(spoil):
    truth = lattice()
    result = compare(ls.detect(spoil(expose(light_of(truth) + 20))), truth)
    assert result.f1 > 0.99
    assert result.scatter() < 0.1


@pytest.mark.parametrize("photons", [8000, 60_000])
def test_saturated_spots_keep_their_position_and_brightness(photons):
    truth = lattice(spacing=24, photons=photons)
    movie = np.minimum(expose(light_of(truth) + 20, offset=0), 255).astype(np.uint8)
    result = compare(ls.detect(movie), truth)
    assert result.f1 > 0.99
    assert result.scatter() < 0.04
    assert result.found["brightness"].median() == pytest.approx(photons, rel=0.15)


@pytest.mark.parametrize("background", [0, 10 + 0.1 * COLUMNS], ids=["zero", "slope"])
def test_an_image_without_noise(background):
    truth = lattice(frames=1)
    result = compare(ls.detect(light_of(truth)[0] + background), truth)
    assert result.f1 == 1
    assert result.scatter() < 0.005


def test_dark_spots():
    truth = lattice(sd=2, photons=3000)
    found = ls.detect(expose(400 - light_of(truth), offset=0), invert=True)
    result = compare(found, truth)
    assert result.f1 > 0.99
    assert result.stated() == pytest.approx(result.scatter(), rel=0.2)
    assert found[["brightness", "background"]].median().tolist() == pytest.approx([3000, 400], 0.1)


def test_stacks():
    truth = lattice(frames=2, photons=2500).assign(z_sd=2.2)
    truth["z"] = np.linspace(4, 13, len(truth))
    result = compare(ls.detect(expose(light_of(truth, [18]) + 20)), truth)
    assert result.f1 > 0.99
    assert result.stated() == pytest.approx(result.scatter(), rel=0.2)
    assert result.stated("z_error") == pytest.approx(result.scatter("z"), rel=0.2)


@pytest.mark.parametrize(
    "movie",
    [
        np.zeros((3, 40, 40), np.uint8),
        np.full((3, 40, 40), 7.5),
        np.full((40, 40), np.nan),
        np.ones((2, 2, 2)),
        np.arange(200).reshape(2, 1, 100),
        0.37 * COLUMNS + 0.1 * ROWS,
    ],
)
def test_a_blank_movie_gives_an_empty_table(movie):
    found = ls.detect(movie)
    assert found.empty
    assert list(found) == ["frame", "x", "y", "brightness", "background", "xy_error", "width"]
    assert found["frame"].dtype == np.int64


@pytest.mark.parametrize(
    ("name", "f1", "error"),
    [("dim", 0.909, 0.552), ("bright", 0.974, 0.257), ("dense", 0.857, 0.435)],
)
def test_better_than_tuned_trackpy(shared_data, name, f1, error):
    path = shared_data / "spots" / f"{name}.tif"
    result = compare(ls.detect(path), pd.read_csv(path.with_suffix(".csv")))
    assert result.f1 > f1
    assert np.sqrt(2) * result.scatter() < error
