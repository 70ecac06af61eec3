import numpy as np
import pytest
from kinetics.walks import free_walks, table_of

import linksure as ls


def fit(position, **options):
    return ls.fit_diffusion(table_of(position), **options)


def test_the_interval_covers_and_is_no_wider_than_it_must_be():
    estimates = [fit(free_walks(40, 20, noise=0.5, seed=seed), states=1) for seed in range(60)]
    coefficient = np.array([estimate.coefficient for estimate in estimates])
    low, high = np.array([estimate.interval for estimate in estimates]).T
    assert coefficient.mean() == pytest.approx(0.5, rel=0.03)
    assert ((low < 0.5) & (high > 0.5)).sum() >= 53
    assert (high - low).mean() / 4 == pytest.approx(coefficient.std(), rel=0.25)


@pytest.mark.parametrize("exposure", [None, 1.0])
def test_blur_is_corrected_whether_or_not_the_exposure_is_known(exposure):
    walks = free_walks(300, 40, [0.05, 2.0] * 150, noise=0.2, shutter=1.0)
    classes = fit(walks, frame_interval=1, exposure=exposure).populations
    assert classes["D"].tolist() == pytest.approx([0.05, 2.0], rel=0.05, abs=0.008)
    if exposure:
        assert classes["noise_sd"].tolist() == pytest.approx([0.2, 0.2], rel=0.05)


def test_classes_come_with_their_shares():
    estimate = fit(free_walks(600, 30, [0.02, 0.3, 0.3, 4, 4, 4] * 100, noise=0.1))
    classes = estimate.populations
    assert classes["D"].tolist() == pytest.approx([0.02, 0.3, 4], rel=0.12)
    assert classes["share"].tolist() == pytest.approx([1 / 6, 1 / 3, 1 / 2], abs=0.02)
    assert estimate.coefficient == pytest.approx(classes["D"] @ classes["share"])
    assert classes["share_error"][2] == pytest.approx(np.sqrt(0.25 / 600), rel=0.25)


def test_links_across_gaps_count_by_their_duration():
    table = table_of(free_walks(400, 60, noise=0.05, shutter=1.0)).sample(frac=0.6, random_state=0)
    assert ls.fit_diffusion(table).coefficient == pytest.approx(0.5, rel=0.05)


def test_a_table_of_every_fifth_frame_gives_the_same_d():
    table = table_of(free_walks(100, 200, noise=1.0))
    assert ls.fit_diffusion(table[table.frame % 5 == 0]).coefficient == pytest.approx(0.5, rel=0.07)


def test_noise_may_differ_along_z():
    estimate = fit(free_walks(300, 30, noise=np.array([0.2, 0.2, 0.8]), axes=3))
    assert estimate.coefficient == pytest.approx(0.5, rel=0.04)
    assert len(estimate.populations) == 1


def test_walls_do_not_lower_d():
    walks = 25 - np.abs(free_walks(1000, 60, noise=0) % 50 - 25)
    assert np.diff(walks, axis=1).var() / 2 < 0.485
    assert fit(walks).coefficient == pytest.approx(0.5, rel=0.02)


def test_whole_pixel_coordinates_make_no_class_of_their_own():
    estimate = fit(free_walks(200, 30).round())
    assert len(estimate.populations) == 1
    assert estimate.coefficient == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(("share", "size"), [(0.01, 7), (0.02, 30), (0.0002, 1e4)])
def test_a_few_wild_steps_are_left_out(share, size):
    walks, rng = free_walks(600, 40), np.random.default_rng(1)
    jumps = (rng.random((600, 40, 1)) < share) * rng.normal(0, size, walks.shape)
    with pytest.warns(ls.LinksureWarning, match="left out as wrong links"):
        estimate = fit(walks + np.cumsum(jumps, axis=1))
    assert estimate.coefficient == pytest.approx(fit(walks).coefficient, rel=0.015)


@pytest.mark.parametrize("noise", [0.0, 0.02, 0.15])
def test_immobile_dirt_is_a_class_of_its_own(noise):
    dirt = free_walks(30, 40, 0.0, noise=noise, seed=1)
    with pytest.warns(ls.LinksureWarning, match="do not move"):
        classes = fit(np.concatenate([dirt, free_walks(270, 40)])).populations
    assert classes["D"].tolist() == pytest.approx([0, 0.5], abs=0.02)
    assert classes["share"].tolist() == pytest.approx([0.1, 0.9], abs=0.01)


@pytest.mark.parametrize(
    ("walks", "message"),
    [
        (free_walks(100, 30, 0.0), "D may be zero"),
        (free_walks(300, 2), "two steps in a row"),
        (np.cumsum(free_walks(50, 30) - 250, axis=1), "not free diffusion"),
    ],
)
def test_what_cannot_be_trusted_is_said(walks, message):
    with pytest.warns(ls.LinksureWarning, match=message):
        estimate = fit(walks)
    assert np.isfinite([estimate.coefficient, *estimate.interval]).all()
    assert estimate.populations.notna().all(axis=None)


@pytest.mark.parametrize(
    ("walks", "message"),
    [
        (free_walks(3, 3), "needs 10 links or more, but has 6"),
        (free_walks(30, 1), "but has 0"),
        (free_walks(30, 30, 0.0, noise=0), "motionless"),
        (free_walks(30, 30, 0.0, noise=0) + np.arange(30)[:, None] / 3, "motionless"),
    ],
)
def test_too_little_is_refused(walks, message):
    with pytest.raises(ls.InputError, match=message):
        fit(walks)
