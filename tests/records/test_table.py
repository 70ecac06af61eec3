import json

import numpy as np
import pandas as pd
import pytest
from movies import table, walkers

import linksure as ls
from linksure.records.model import Model
from linksure.records.table import spots_by_channel


def test_numbers_written_as_text_are_read_and_other_text_is_named():
    spots = table([("0", " 1.5", "2"), ("1", "", "3")])
    assert spots_by_channel(spots)[0].position.tolist() == [[1.5, 2]]
    with pytest.raises(ls.InputError, match="column 'y' holds the text 'far' in data row 2"):
        spots_by_channel(spots.replace("3", "far"))


def test_a_missing_or_repeated_column_is_named():
    spots = walkers(range(2))
    with pytest.raises(ls.InputError, match=r"no column 'y' \(found: frame, x, truth\)"):
        spots_by_channel(spots.drop(columns="y"))
    with pytest.raises(ls.InputError, match="2 columns are called 'x'"):
        spots_by_channel(pd.concat([spots, spots["x"]], axis=1))


@pytest.mark.parametrize("z", [0.0, 7.0, np.nan])
def test_a_constant_z_means_2d(z):
    assert spots_by_channel(walkers(range(2)).assign(z=z))[0].position.shape == (18, 2)


def test_trackpys_error_and_mass_stand_in_where_usable():
    (spots,) = spots_by_channel(table([(0, 0, 0), (1, 0, 0)]).assign(ep=[0.1, -2], mass=[0, 5]))
    np.testing.assert_array_equal(spots.error, [[0.1, 0.1], [np.nan, np.nan]])
    np.testing.assert_array_equal(spots.brightness, [np.nan, 5])


def test_a_model_survives_json_and_prints_each_channel():
    spots = walkers(range(30))
    spots.attrs["length_unit"] = "nm"
    model = ls.track(spots.assign(channel=spots["truth"] % 2)).model
    assert Model.from_dict(json.loads(json.dumps(model.as_dict()))) == model
    assert "Diffusion (channel 1): 100% of steps" in str(model) and " nm a frame" in str(model)
