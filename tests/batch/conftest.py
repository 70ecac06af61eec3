import pytest

import linksure as ls


@pytest.fixture
def day(tmp_path):
    """A folder of three small tables."""
    folder = tmp_path / "day"
    folder.mkdir()
    for seed in range(3):
        spots = ls.simulate("sparse", frames=15, particles=30, seed=seed)
        spots.to_csv(folder / f"cell{seed}.csv", index=False)
    return folder
