"""What the trackers share, against slow, obvious twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import linksure as ls
from linksure.records.table import spots_by_channel
from linksure.tracking.core.detections import detections_of
from linksure.tracking.core.drift import Velocities, shared_velocity
from linksure.tracking.core.gating import (
    LEAST_ODDS,
    MOST_PER_DETECTION,
    Displacement,
    Limits,
    Looseness,
    find_pairs,
    gate_radius,
)
from linksure.tracking.core.mobility import Mobility
from linksure.tracking.core.neighbours import nearest
from linksure.tracking.core.timeline import timeline_of

UNIT = Mobility(np.ones(1), np.ones((1, 3)), np.ones(1), np.zeros(3), np.array([1, 1, 0], bool))


def laid_out(table):
    (spots,) = spots_by_channel(table)
    return detections_of(spots, timeline_of(spots.frame)[0])


@given(st.integers(0, 1000), st.booleans())
def test_the_search_finds_every_pair_that_matters(seed, flows):
    detections = laid_out(ls.simulate("crowded", frames=6, particles=15, seed=seed))
    rng, count, gaps = np.random.default_rng(seed), len(detections), np.array([0.8, 0.15, 0.05])
    end, start = rng.uniform(-4, 2, (2, count))
    carried = rng.normal(0, 3, (count, 3 * flows, 3)) * UNIT.active
    moved = Displacement(rng.normal(size=(6, 3)) * UNIT.active, carried)
    looseness = Looseness(end, start, np.log(gaps))
    found = np.zeros((count, count), dtype=bool)
    found[find_pairs(detections, moved, UNIT, np.zeros(3), Limits(), looseness)] = True

    gap = detections.frame - detections.frame[:, None]
    steady = detections.position - moved.path[detections.frame]
    step = steady - steady[:, None]
    if flows:
        step -= carried[np.arange(count)[:, None], gap.clip(1, 3) - 1]
    squared = (step**2).sum(axis=2) / gap.clip(1)
    density = np.exp(-squared / 2) / (2 * np.pi * gap.clip(1))
    odds = np.exp(end[:, None] + start) * gaps[gap.clip(1, 3) - 1] * density
    in_gate = (squared <= gate_radius(UNIT) ** 2) & (gap >= 1) & (gap <= 3)
    assert found[in_gate & ((gap == 1) | (odds > LEAST_ODDS))].all()
    assert not found[~in_gate | ((gap > 1) & (odds < LEAST_ODDS / np.e))].any()


@pytest.mark.parametrize("stretch", [(1, 1), (30, 0.03), (40, 0)])
def test_the_grid_finds_what_a_tree_does_among_strays_and_under_drift(stretch):
    table = ls.simulate("crowded", frames=3, particles=1500)
    table[["x", "y"]] *= list(stretch)
    table.loc[::700, ["x", "y"]] = 1e9
    detections, path = laid_out(table), np.outer([0, 2, 700], [1, 0, 0])
    pairs = find_pairs(detections, Displacement.along(path * 1.0), UNIT, np.zeros(3), Limits())
    steady, start = detections.position - path[detections.frame], detections.timeline.start
    expected = [
        (i, start[f + 1] + j)
        for f in (0, 1)
        for i, near in enumerate(
            KDTree(steady[start[f + 1] : start[f + 2]]).query_ball_point(
                steady[start[f] : start[f + 1]], gate_radius(UNIT), return_sorted=True
            ),
            start[f],
        )
        for j in near
    ]
    assert len(expected) > 100
    assert list(zip(*pairs, strict=True)) == expected


def test_a_model_far_too_wide_narrows_the_gate_and_is_not_refused():
    detections = laid_out(ls.simulate("sparse", frames=4, particles=1500))
    wide, still = UNIT.widened(np.full(3, 1e4)), Displacement.along(np.zeros((4, 3)))
    source, _ = find_pairs(detections, still, wide, np.zeros(3), Limits())
    assert 10 < len(source) / len(detections) < 2 * MOST_PER_DETECTION


@given(st.integers(0, 1000))
def test_nearest_keeps_to_its_frame(seed):
    rng = np.random.default_rng(seed)
    frame, position = rng.integers(5, size=12), rng.normal(1e3, 50, (12, 2))
    distance = np.linalg.norm(position - position[:, None], axis=2)
    distance[frame != frame[:, None]] = np.inf
    found, index = nearest((frame, position), (frame, position), [2, 3])
    assert found == pytest.approx(np.sort(distance)[:, 1:3])
    assert (index == np.where(np.isfinite(found), np.argsort(distance)[:, 1:3], -1)).all()


def test_dropped_frames_take_time_but_no_tick():
    timeline, stride = timeline_of(np.repeat([10, 15, 30, 35, 50, 9000], [9, 9, 9, 1, 1, 1]))
    assert stride == 5
    assert timeline.time.tolist() == [0, 1, 4, 5, 8, 1798]
    assert timeline.tick[:5].tolist() == [0, 1, 2, 3, 6]
    assert timeline.block.tolist() == [0, 0, 0, 0, 0, 1]


def shared_by(steps):
    """Of steps shaped (frames, particles, 2)."""
    frame, track = np.indices(steps.shape[:2]).reshape(2, -1)
    ones = np.ones(len(frame))
    links = Velocities(steps.reshape(-1, 2), ones, ones, frame, track)
    return shared_velocity(links, np.arange(len(steps)))


def test_a_jolt_is_followed_without_making_the_other_frames_shake():
    steps = np.random.default_rng(0).normal(size=(80, 20, 2))
    steps[30] += (6, -4)
    velocity = shared_by(steps).velocity
    assert velocity[30] == pytest.approx((6, -4), abs=0.6)
    assert not np.delete(velocity, 30, axis=0).any()


def test_swimmers_that_keep_their_direction_are_no_drift():
    rng = np.random.default_rng(0)
    heading = rng.uniform(0, 7, 30) + np.cumsum(rng.normal(0, 0.1, (300, 30)), axis=0)
    assert not shared_by(np.stack([np.cos(heading), np.sin(heading)], axis=-1)).velocity.any()
