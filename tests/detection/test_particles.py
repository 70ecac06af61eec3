"""Round particles that are not Gaussian spots, and the detector's check of itself."""

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from detection.pictures import COLUMNS, ROWS, compare, lattice, light_of
from made_up.images import expose
from made_up.round_particles import ROUND_SCENES, round_movie
from scipy import special

import linksure as ls


@pytest.mark.parametrize("name", ROUND_SCENES)
def test_round_particles_on_clouds(name):
    movie, truth = round_movie(ROUND_SCENES[name], frames=2)
    result = compare(ls.detect(movie), truth)
    assert result.f1 > 0.97
    assert result.scatter() < 0.25
    assert result.stated() == pytest.approx(result.scatter(), rel=0.4)


def test_the_width_of_a_disc_is_half_its_radius():
    movie, truth = round_movie(ROUND_SCENES["many sizes of disc"], frames=1, seed=1)
    result = compare(ls.detect(movie), truth)
    # The soft edge adds 8%.
    assert (result.found["width"] / result.true["size"]).median() == pytest.approx(0.54, abs=0.04)


@pytest.mark.parametrize("stretch", [1, 1.2])
def test_foci_are_found_and_not_the_nuclei_that_hold_them(stretch):
    nuclei = lattice(spacing=64, frames=3, photons=1200)
    corners = [(-9, -3), (2, 10), (8, -6)]
    foci = pd.concat([nuclei.assign(x=nuclei["x"] + x, y=nuclei["y"] + y) for x, y in corners])
    distance = np.hypot(ROWS % 64 - 32, (COLUMNS % 64 - 32) / stretch)
    found = ls.detect(expose(light_of(foci) + 50 + 150 * special.expit((17 - distance) / 1.5)))
    assert compare(found, foci).f1 > 0.97
    assert found["background"].median() == pytest.approx(300, abs=10)


@pytest.mark.parametrize("frames", [np.s_[:1], np.s_[31:32], np.s_[49:], np.s_[17:37]])
@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1)], ids=["upright", "transposed"])
def test_five_beads_in_bright_field(shared_data, frames, axes):
    paths = sorted((shared_data / "real" / "movies" / "brightfield").glob("*.png"))[frames]
    found = ls.detect(np.array([iio.imread(path) for path in paths]).transpose(axes))
    assert found["frame"].value_counts().tolist() == [5] * len(paths)
    assert found["width"].between(4.6, 5.5).all()


@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize("name", ["spots", "discs", "rings"])
def test_it_says_when_the_spots_are_of_the_other_sign(name, invert):
    if name == "spots":
        bright = expose(light_of(lattice(frames=1)) + 20)
    else:
        bright = round_movie(ROUND_SCENES[name], frames=1)[0]
    advice = "brighter .* leave out --invert" if invert else "darker .* give --invert"
    with pytest.warns(ls.LinksureWarning, match=advice):
        ls.detect(bright if invert else 1000 - bright, invert=invert)


def test_it_says_when_things_are_too_wide():
    disc = 100 * special.expit(70 - np.hypot(*(np.indices((256, 256)) - 120)))
    with pytest.warns(
        ls.LinksureWarning, match=r"about 1[345]\d pixels across, which are too wide"
    ):
        assert ls.detect(expose(disc + 20)).empty


def test_it_says_when_round_things_are_left():
    rings = round_movie(ROUND_SCENES["rings"], frames=1)[0]
    with pytest.warns(ls.LinksureWarning, match="round things, about .* that were not reported"):
        ls.detect(rings, spot_sd=1.2)


def test_it_says_when_things_are_not_spots():
    bricks = 300.0 * ((ROWS % 32 // 8 == 1) & (abs(COLUMNS % 32 - 12) < 7))
    with pytest.warns(ls.LinksureWarning, match="left out or reported in parts"):
        ls.detect(expose(bricks + 20), spot_sd=1.2)
