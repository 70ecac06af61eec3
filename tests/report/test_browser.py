"""The report as a user meets it. The `page` fixture also fails on console errors and requests."""

import base64
import re

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest

import linksure as ls
from linksure.api.reporting import write_report
from linksure.api.result import linking_of
from linksure.kinetics.per_track.fits import FitOptions
from linksure.kinetics.scale import Scale
from linksure.kinetics.study import study_diffusion
from linksure.records.model import Model
from linksure.report import page as report_page
from linksure.report.batch import render_batch
from linksure.report.diffusion import diffusion_section
from linksure.report.palette import BANDS
from linksure.tracking.assembly import Outcome, assemble, link_table

MARKUP = "</script><img src=x onerror=alert(1)><b>%{x} & $a$"
PLOT = np.s_[2:-42, 62:-2]  # the canvas within its axes

pytestmark = pytest.mark.filterwarnings("ignore::linksure.LinksureWarning")


def pixels(page):
    """The track view as RGB, once what was asked for has been painted."""
    page.wait_for_timeout(150)
    address = page.evaluate(
        """async () => {
            await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
            return document.getElementById("view").toDataURL();
        }"""
    )
    return iio.imread(base64.b64decode(address.partition(",")[2]))[PLOT][..., :3].astype(int)


def coloured(page, band):
    return np.abs(pixels(page) - list(bytes.fromhex(band.colour[1:]))).max(axis=2) < 25


def tiles(page, within):
    labels = page.locator(f"{within} span").all_inner_texts()
    return dict(zip(labels, page.locator(f"{within} b").all_inner_texts(), strict=True))


def test_the_threshold_slider_agrees_with_pruning(visit, crowded):
    page = visit(crowded)
    assert coloured(page, BANDS[1]).any()
    page.locator("#threshold").fill("95")

    pruned = crowded.prune(0.95)
    summary, sizes = linking_of(pruned).summary(), pruned.tracks["particle"].value_counts()
    assert tiles(page, "#cut-tiles") == {
        "Links kept": f"{summary.links:,}",
        "Expected wrong": f"{summary.expected_wrong:.1f}",
        "Really wrong": f"{ls.evaluate(pruned)['wrong']}",
        "Tracks": f"{summary.tracks}",
        "Mean track length": f"{sizes[sizes > 1].mean():.1f}",
    }
    assert not coloured(page, BANDS[1]).any()
    assert coloured(page, BANDS[-1]).any()
    page.get_by_text("cut at 0.95").wait_for()


def test_the_frame_slider_zoom_and_drag_change_the_view(visit, crowded):
    page = visit(crowded)
    every_frame = pixels(page)
    page.locator("#frame").fill("3")
    assert page.inner_text("#frame-value") == "Frame 3"
    early = coloured(page, BANDS[-1]).sum()
    page.locator("#frame").fill("12")
    assert coloured(page, BANDS[-1]).sum() > 2 * early > 0

    before = pixels(page)
    page.drag_and_drop(
        "#view", "#view", source_position={"x": 300, "y": 200}, target_position={"x": 340, "y": 200}
    )
    dragged = pixels(page)
    assert np.abs(dragged[:, 40:] - before[:, :-40]).mean() < 0.1 * np.abs(dragged - before).mean()
    page.mouse.wheel(0, -400)
    assert not np.array_equal(pixels(page), dragged)
    page.click("#reset")
    assert np.array_equal(pixels(page), every_frame)


def test_choosing_a_link_shows_it_with_its_rivals(visit, crowded):
    links = crowded.links
    worst = links[links["chosen"]].nsmallest(1, "probability").iloc[0]
    page = visit(crowded)
    page.locator("#doubtful tr").first.click()

    assert page.inner_text("#frame-value") == f"Frame {crowded.tracks['frame'][worst['target']]}"
    for end, table in zip(("source", "target"), page.locator("#rivals tbody").all(), strict=True):
        shown = [float(text) for text in table.locator("td:last-child").all_inner_texts()]
        rivals = links["probability"][(links[end] == worst[end]) & ~links["chosen"]]
        assert shown[0] == pytest.approx(worst["probability"], abs=0.001)
        assert shown[-1] == pytest.approx(1 - worst["probability"] - rivals.sum(), abs=0.001)
        assert rivals.empty or shown[1] == pytest.approx(rivals.max(), abs=0.001)


def test_choosing_a_link_zooms_in_on_it(visit):
    """The link and its rival are a pixel long, in a field that is 200 wide."""
    spots = pd.DataFrame({"frame": [0, 1, 1, 1], "x": [0, 1, 0, 200], "y": [0, 0, 1, 200]})
    links = link_table([0, 0], [1, 2], [0.6, 0.3], [True, False])
    page = visit(ls.Result(assemble(spots, Outcome(links, Model("default")), {})))
    assert coloured(page, BANDS[1]).sum() < 30
    page.locator("#doubtful tr").first.click()
    assert coloured(page, BANDS[1]).sum() > 300, "the link fills a good part of the view"


def test_the_movie_is_not_mirrored_and_lies_under_its_tracks(visit, filmed):
    page = visit(filmed)
    page.locator("#frame").fill("11")
    grey = pixels(page)[..., :2].min(axis=2)
    height, width = grey.shape
    zoom = 0.97 * min(width / 64, height / 40)
    across, down = width / 2 + (21 - 31.5) * zoom, height / 2 + (8 - 19.5) * zoom
    rows, columns = np.nonzero(grey > 150)
    assert (columns.mean(), rows.mean()) == pytest.approx((across, down), abs=0.3 * zoom)

    page.hover("#view", position={"x": 62 + across - zoom / 2, "y": 2 + down})
    said = page.inner_text("#tooltip")
    assert "Link probability" in said and "frame 11" in said
    place = re.search(r"x = (\S+) px, y = (\S+) px", said).groups()
    assert list(map(float, place)) == pytest.approx([21, 8], abs=0.2)


def test_a_volume_is_seen_from_the_side_and_channels_one_at_a_time(visit):
    spots = ls.simulate("volume", frames=8, particles=40)
    spots = spots.assign(channel=np.where(spots["truth"] % 2, "red", "green"), z=spots["z"] / 10)
    page = visit(ls.track(spots))

    def rows_drawn():
        return np.ptp(np.flatnonzero(pixels(page).max(axis=(1, 2)) > 100))

    from_above = rows_drawn()
    page.select_option("#plane", label="x and z")
    assert rows_drawn() < from_above / 4
    both = (pixels(page).max(axis=2) > 100).sum()
    page.select_option("#channel", label="Channel red")
    assert 0 < (pixels(page).max(axis=2) > 100).sum() < 0.8 * both


def test_markup_in_names_stays_text(visit):
    spots = ls.simulate("crowded", frames=8, particles=40)
    labels = [f"{MARKUP}{label}" for label in spots["truth"]]
    spots = spots.assign(**{MARKUP: 1, "particle": labels, "channel": MARKUP})
    spots.attrs.update(source="<i>cell & <b>.csv", length_unit=MARKUP, warnings=[MARKUP])
    page = visit(ls.assess(spots))
    page.locator("#doubtful tr").first.click()

    assert page.inner_text("h1") == "<i>cell & <b>.csv"
    for place in (".warning", "dl", "#doubtful", "#rivals", "#chart-steps .xtitle"):
        assert MARKUP in page.locator(place).first.text_content()
    assert page.locator("img").count() == 0


def test_a_listed_link_has_its_rivals_even_outside_the_part_shown(visit, crowded, monkeypatch):
    def rivals_of_listed(page):
        found = []
        for row in page.locator("#doubtful tr").all()[:6]:
            row.click()
            found.append(page.inner_text("#rivals"))
        return found

    in_full = rivals_of_listed(visit(crowded))
    monkeypatch.setattr(report_page, "_MOST_SPOTS", 100)
    page = visit(crowded)
    assert f"holds 100 of the {len(crowded.tracks)} detections" in page.inner_text("main")
    assert rivals_of_listed(page) == in_full


def test_many_links_are_drawn_too(visit):
    page = visit(ls.track(ls.simulate("sparse", frames=50, particles=300)))
    assert coloured(page, BANDS[-1]).mean() > 0.01


def test_diffusion_has_its_estimates_and_both_maps(visit, tmp_path):
    linking = linking_of(ls.track(ls.simulate("sparse", frames=30, particles=60)))
    scale = Scale("um", "s", (0.1, 0.1, 0.1), 0.02)
    study = study_diffusion(linking, scale, FitOptions("free", 10), subtract_drift=True)
    write_report(linking, tmp_path / "study.html", sections=[diffusion_section(study, linking)])
    page = visit(tmp_path / "study.html")

    assert f"D = {study.weighted.coefficient:.4g} µm²/s" in page.inner_text("#diffusion")
    for name in ("map", "pruned_map"):
        assert page.locator(f"#chart-{name} .hm image").count() == 1
        assert page.text_content(f"#chart-{name} .ytitle") == "y (µm)"
        top, bottom = page.evaluate(f"document.getElementById('chart-{name}').layout.yaxis.range")
        assert top > bottom


def test_the_states_can_be_saved_as_svg_and_as_csv(visit, tmp_path):
    linking = linking_of(ls.track(ls.simulate("slab-switching", frames=300)))
    scale = Scale("um", "s", frame_time=0.0075)
    study = study_diffusion(linking, scale, FitOptions(), subtract_drift=True, depth=0.7, states=2)
    write_report(linking, tmp_path / "study.html", sections=[diffusion_section(study, linking)])
    page = visit(tmp_path / "study.html")

    def saved(name, kind):
        with page.expect_download() as download:
            page.click(f"[data-chart={name}][data-save={kind}]")
        assert download.value.suggested_filename == f"{name}.{kind}"
        return download.value.path()

    assert "jump length (µm)" in saved("jumps", "svg").read_text(encoding="utf-8")
    spectrum, states = (pd.read_csv(saved(name, "csv")) for name in ("spectrum", "states"))
    np.testing.assert_allclose(
        spectrum["fraction of molecules"], study.weighted.spectrum.occupation
    )
    assert states["rate to 1 (1/s)"][0] == pytest.approx(study.weighted.rates[0, 1])
    assert "focal slab of depth 0.7 µm" in page.inner_text("#methods-diffusion")


@pytest.mark.parametrize("rows", [0, 1])
def test_a_result_without_links_opens(visit, rows):
    page = visit(ls.track(ls.simulate("sparse", frames=2)[:rows]))
    assert tiles(page, ".tiles")["Detections"] == str(rows)
    assert page.locator("#view").count() == rows


def test_far_frames_and_missing_positions_are_shown(visit):
    spots = ls.simulate("sparse", frames=6, particles=20)
    spots = spots.assign(frame=spots["frame"] + 2**50 * (spots["frame"] > 2), x=spots["x"] + 1e9)
    spots.loc[::7, "y"] = np.nan
    page = visit(ls.track(spots))
    page.locator("#frame").fill("5")
    assert page.inner_text("#frame-value") == f"Frame {2**50 + 5}"
    assert (pixels(page).max(axis=2) > 100).any()


def test_the_batch_page_sorts_and_links_to_reports(page, tmp_path, crowded):
    done = {"status": "done", "detections": 9, "frames": 3, "tracks": 3, "length_unit": "um"}
    done |= {"sure_share": 0.5, "expected_wrong": 1.5, "step_sd": 0.25}
    summary = pd.DataFrame(
        [
            {"file": MARKUP, "status": "failed", "message": MARKUP},
            {"file": "b.csv", "result": "b #1%", "has_report": True, "links": 1000, **done},
            {"file": "c.csv", "result": "c", "has_report": False, "links": 20, **done},
        ]
    )
    (tmp_path / "index.html").write_text(render_batch(summary, command=None), encoding="utf-8")
    crowded.report(tmp_path / "b #1%" / "report.html")
    page.goto((tmp_path / "index.html").as_uri())

    page.get_by_role("button", name="Links", exact=True).click()
    rows = page.locator("tbody tr").all_inner_texts()
    assert rows[0].split() == ["c.csv", "9", "3", "3", "20", "50.0%", "1.5", "0.25", "µm"]
    assert rows[2].count(MARKUP) == 2
    page.get_by_role("link").click()
    page.wait_for_selector("body[data-ready]")
