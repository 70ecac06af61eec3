"""The page that compares conditions, in a browser."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

import linksure as ls
from linksure.kinetics.conditions.differences import differences_of, replicate_means
from linksure.report.comparison import Method, render_comparison

NAMES = ("<b>=1", "%{meta[0]} $x$ </script>")


def test_names_stay_text_on_the_page_and_in_its_svg(page, tmp_path):
    cells = pd.DataFrame({"condition": np.repeat(NAMES, 4), "replicate": NAMES * 4})
    cells = cells.assign(file="<i>.tif", region=range(8), D=np.arange(8) ** 1.5, result="a #1")
    cells = cells.assign(links=9, density=0.1, doubt=0.1, check="passed", message="")
    states = pd.DataFrame({"state": [0], "D": 1.0, "immobile": False})
    tables = cells, replicate_means(cells, ["D"]), differences_of(cells, ["D"], NAMES), states
    comparison = ls.Comparison(*tables, cells[:0], NAMES, ("D",), "um", "s", ())
    text = render_comparison(comparison, {"a #1": "a #1/report.html"}, [], Method(None, None, None))
    (tmp_path / "page.html").write_text(text, "utf-8")
    (tmp_path / "a #1").mkdir()
    (tmp_path / "a #1" / "report.html").write_text("<title>its report</title>")

    page.goto((tmp_path / "page.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    for part in (".xtick text", ".legendtext", ".tiles span"):
        assert tuple(page.locator(part).all_text_contents()) == NAMES
    assert page.locator(".scatterlayer .point").count() == 8 + 4 + 2
    with page.expect_download() as download:
        page.click("[data-save=svg]")
    drawing = ElementTree.fromstring(Path(download.value.path()).read_bytes())
    assert set(NAMES) <= set(drawing.itertext())
    mark = page.locator(".scatterlayer .point").first.bounding_box()
    with page.expect_popup() as popup:
        page.mouse.move(mark["x"] + 3, mark["y"] + 3)
        page.wait_for_selector(".hovertext")
        page.mouse.click(mark["x"] + 3, mark["y"] + 3)
    assert popup.value.title() == "its report"
