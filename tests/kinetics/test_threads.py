import pandas as pd
from threadpoolctl import threadpool_limits

import linksure as ls


def test_no_digit_depends_on_the_threads_of_linear_algebra():
    result = ls.track(ls.simulate("mixed", frames=20, particles=100))
    fits = ls.fit_tracks(result, model="free", min_points=6)

    def estimates(threads):
        with threadpool_limits(threads):
            surface = ls.map_diffusion(fits)
            return ls.fit_diffusion(result).populations, surface(fits["x"], fits["y"])

    (one, one_map), (two, two_map) = estimates(1), estimates(2)
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert one_map.tobytes() == two_map.tobytes()
