"""Diffusion within the regions of a mask, and under states that several cells share."""

import numpy as np
import pandas as pd
import pytest
from kinetics.walks import free_walks, table_of

import linksure as ls
from linksure.api.masks import with_regions
from linksure.kinetics.motion import certain_motion
from linksure.kinetics.population.joint import fit_shared, measure, sample_of
from linksure.kinetics.population.states import steady_steps
from linksure.kinetics.scale import Scale
from linksure.records.mask import MASK
from linksure.records.table import mask_of
from linksure.tracking.core.edges import edges_of, without_outside


def squares(side, pitch, count):
    y, x = np.indices((pitch * count,) * 2)
    return (x % pitch < side) & (y % pitch < side)


def scattered(mask, count=4000):
    x, y = np.random.default_rng(0).uniform(-0.5, len(mask) - 0.5, (2, count))
    table = with_regions(pd.DataFrame({"frame": 0, "x": x, "y": y}), mask, None).query("region > 0")
    arrays = table["frame"].to_numpy(), table[["x", "y"]].to_numpy(), table["region"].to_numpy()
    return mask_of(table), *arrays


def test_the_chance_to_cross_an_edge_is_that_of_drawn_steps():
    mask, frame, position, region = scattered(squares(9, 10, 3), 200)
    steps = np.random.default_rng(1).normal(0, 2, (1500, 1, 2))
    ends = (position + steps).reshape(-1, 2)
    drawn = (mask.regions_at(np.zeros(len(ends), int), ends).reshape(1500, -1) != region).mean(
        axis=0
    )
    crossing = edges_of(mask, frame, position, region).crossing(np.array([4.0]))[:, 0]
    assert np.abs(crossing - drawn).max() < 0.06 and abs((crossing - drawn).mean()) < 0.01


def test_pressing_the_regions_together_keeps_their_area_and_an_even_density():
    y, x = np.indices((60, 60)) - 30
    ring = np.abs(np.hypot(x, y) - 22) < 4
    position = (np.argwhere(np.kron(ring, np.ones((4, 4))))[:, ::-1] + 0.5) / 4 - 0.5
    place, sides = without_outside(scattered(ring)[0], np.zeros(len(position), int), position)
    assert sides.prod() == pytest.approx(ring.sum())
    counts = np.histogram2d(*(place / sides).T, bins=4, range=[(0, 1)] * 2)[0]
    assert counts.sum() == len(place) and np.abs(counts / counts.mean() - 1).max() < 0.03


def test_an_edge_is_not_read_as_slow_motion():
    table = with_regions(table_of(free_walks(2500, 15)), squares(9, 12, 46), None)
    fit = ls.fit_diffusion(table, states=1)
    assert fit.coefficient == pytest.approx(0.5, rel=0.06)
    table.attrs[MASK] = None  # the same links, but no edges
    assert ls.fit_diffusion(table, states=1).coefficient < 0.43


def test_each_region_has_its_own_estimate():
    slow, fast = free_walks(150, 12, 0.5), free_walks(150, 12, 1.0, seed=1) + np.array([600, 0])
    cells = [[(x, 0), (x + 500, 0), (x + 500, 500), (x, 500)] for x in (0, 600)]
    lone = np.array([[(550.0, 250.0)] * 12])
    cells.append([(540, 240), (560, 240), (550, 260)])
    table = with_regions(table_of(np.vstack([slow, fast, lone]))[:-8], cells, None)
    fit = ls.fit_diffusion(table, states=1)
    assert list(fit.regions["region"]) == [1, 2, 3]
    assert list(fit.regions["D"]) == pytest.approx([0.5, 1.0, np.nan], rel=0.12, nan_ok=True)
    assert "Region 2: D = " in repr(fit) and "Region 3: no estimate" in repr(fit)


def test_cells_share_their_states_but_not_their_fractions():
    """The second cell is filmed half as fast."""
    cells = []
    for seed, (bound, seconds) in enumerate([(60, 0.01), (140, 0.02)]):
        diffusion = np.where(np.arange(200) < bound, 0.0, 50.0) * seconds
        scale = Scale("um", "s", frame_time=seconds)
        motion = certain_motion(table_of(free_walks(200, 10, diffusion, seed=seed)), scale)
        cells.append((steady_steps(motion, subtract_drift=False)[0], scale))
    samples = [(sample_of(steps, 700), scale) for steps, scale in cells]
    assert [len(steps.step) for steps, _ in samples] == pytest.approx([1400] * 2, abs=10)
    shared = fit_shared(samples, None)
    assert list(shared.immobile) == [True, False]
    assert shared.diffusion[1] == pytest.approx(50, rel=0.1)
    figures = pd.DataFrame([measure(steps, scale, shared, None) for steps, scale in cells])
    assert list(figures["bound_fraction"]) == pytest.approx([0.3, 0.7], abs=0.03)
    assert list(figures["D"]) == pytest.approx([35, 15], rel=0.15)

    motion = certain_motion(table_of(free_walks(150, 10, 0.7)), cells[0][1])
    free = measure(steady_steps(motion, subtract_drift=False)[0], cells[0][1], shared, None)
    assert free["bound_fraction"] < 0.02 and np.isnan(free["rate_0_1"])
    assert (free["D"], free["D_1"]) == pytest.approx((70, 70), rel=0.12)
