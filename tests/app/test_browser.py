"""The app as a user meets it, in Chromium. Any error in a page, or request elsewhere, fails."""

import json
import shlex
import shutil
import zipfile

import pandas as pd
import pytest
from playwright.sync_api import expect
from servers import Server

import linksure as ls

pytestmark = pytest.mark.filterwarnings("ignore::linksure.LinksureWarning")

MARKUP = "<img src=x onerror=alert(1)> & \"'{{7}}%41"
# A bar that swings to and fro is drawn in software here, for as long as a run takes.
STILL = """const sheet = new CSSStyleSheet();
sheet.replaceSync("progress { display: none }");
document.adoptedStyleSheets = [sheet];"""
PATIENCE = 300_000  # milliseconds; the first run compiles


@pytest.fixture
def tabs(browser):
    context = browser.new_context(viewport={"width": 1280, "height": 680})
    context.set_default_timeout(PATIENCE)
    expect.set_options(timeout=PATIENCE)
    context.add_init_script(STILL)
    faults = []
    own = ("http://127.0.0.1:", "data:", "blob:")
    context.on("request", lambda r: r.url.startswith(own) or faults.append(r.url))
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    context.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
    yield context
    context.close()
    assert faults == []


def ready(page, name=None):
    page.wait_for_selector(f"body{'.' + name if name else ''}[data-ready=true]")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def tab_to(page, selector):
    for _ in range(60):
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"the keyboard does not reach {selector}")


def answer(page, key):
    page.keyboard.press(key)
    ready(page)
    expect(page.locator("#said")).to_contain_text("Skipped" if key == "s" else "Saved")


def test_the_whole_job_by_keyboard_alone_equals_the_commands_shown(tabs, root, cli):
    page, shown = tabs.new_page(), []

    def note_step():
        shown.append([page.inner_text(f"#repeat-{kind}") for kind in ("command", "python")])

    with Server(root) as server:
        page.goto(server.address)
        ready(page, "choose")
        expect(page.locator("#demo")).to_be_visible()
        tab_to(page, "[data-kind=movie]")
        press(page, "Enter")
        ready(page, "setup")
        in_frame = (ls.detect(root / "movie.tif")["frame"] == 12).sum()
        assert page.inner_text("#found") == f"{in_frame} spots found in frame 12"

        for name, value in {"pixel_size": "0.16", "frame_interval": "0.02"}.items():
            tab_to(page, f"[name={name}]")
            page.keyboard.type(value)
        tab_to(page, "#draw")
        press(page, "Enter", *["ArrowLeft"] * 11, *["ArrowUp"] * 10, " ", *["ArrowRight"] * 19, " ")
        press(page, *["ArrowDown"] * 20, " ", *["ArrowLeft"] * 19, " ", "Enter")
        page.reload()
        ready(page, "setup")
        assert page.locator("#outlines li").count() == 1
        assert page.input_value("[name=pixel_size]") == "0.16"

        tab_to(page, "[data-starts]")
        press(page, "Enter")
        page.wait_for_selector("#jobs [data-state=running]")
        page.reload()
        ready(page, "tracks")
        note_step()

        tab_to(page, "a.primary")
        press(page, "Enter")
        ready(page, "review")
        expect(page.locator("#frame")).not_to_have_value(page.input_value("#frame"))  # it loops
        press(page, "p")
        first = page.inner_text("#expected")
        for key in "1ynsyn":
            answer(page, key)
        assert page.inner_text("#answered") == "5"
        answer(page, "u")
        assert page.inner_text("#answered") == "4"
        assert page.inner_text("#expected") != first
        note_step()
        answers, expected = page.inner_text("#answers"), page.inner_text("#expected")

        tab_to(page, "#answering a")
        press(page, "Enter")
        ready(page, "diffusion")
        tab_to(page, "[data-starts]")
        press(page, "Enter")
        page.wait_for_selector("#chart-jumps .main-svg")
        ready(page, "diffusion")
        note_step()
        mean = page.locator(".tiles b").first.inner_text()
        server.kill()
        expect(page.locator("#gone")).to_contain_text("has stopped")

    with Server(root, server.port) as again:
        assert again.prefix != server.prefix
        page.goto(again.address)
        page.click("#recent a")
        page.click("#top >> text=Review")
        ready(page, "review")
        assert (page.inner_text("#answers"), page.inner_text("#expected")) == (answers, expected)
        page.goto("about:blank")

    output = root / "movie_tracks"
    by_app = shutil.move(output, root / "by_app")
    made = ls.load(by_app)
    assert len(zipfile.ZipFile(root / "movie_outlines.zip").namelist()) == 1
    assert 0.5 < made.tracks["region"].mean() < 0.95
    for command, _ in shown:
        words = shlex.split(command)[1:]
        assert cli(*words, *["--no-report"] * (words[0] != "revise")).code == 0
    for name in ("tracks.csv", "links.csv", "diffusion.csv", "diffusion_populations.csv"):
        assert (output / name).read_bytes() == (by_app / name).read_bytes()

    shutil.rmtree(output)
    names = {}
    for _, python in shown:
        exec(python, names)
    pd.testing.assert_frame_equal(ls.load(output).tracks, made.tracks)
    assert mean == f"{names['fit'].coefficient:.3g} µm²/s"
    saved = json.loads((by_app / "diffusion.json").read_text())["estimates"][-1]["D"]
    assert saved == pytest.approx(names["fit"].coefficient)


@pytest.fixture(scope="module")
def server(template, tmp_path_factory):
    root = shutil.copytree(template, tmp_path_factory.mktemp("browser").resolve() / "root")
    with Server(root) as started:
        yield started


def test_two_tabs_keep_each_others_answers(tabs, server):
    first, second = tabs.new_page(), tabs.new_page()
    for page in (first, second):
        page.goto(f"{server.address}review?path=out")
        ready(page)
        press(page, "p")
    answer(first, "y")
    second.keyboard.press("n")
    ready(second)
    assert "answered already" in second.inner_text("#problem")
    answer(second, "n")
    answer(first, "u")

    assert ls.load(server.root / "out").answers["confirmed"].tolist() == [False]
    first.keyboard.press("u")
    assert "nothing to undo" in first.inner_text("#said")
    assert first.inner_text("#answered") == "1"


def test_a_sheet_with_markup_in_its_names_is_edited_and_compared(tabs, server):
    folder = server.root / MARKUP
    folder.mkdir()
    for seed in range(2):
        spots = ls.simulate("sparse", frames=12, particles=30, seed=seed)
        spots.to_csv(folder / f"{MARKUP}{seed}.csv", index=False)
    page = tabs.new_page()

    def holds_it_as_text(place):
        expect(page.locator(place).first).to_contain_text(MARKUP)
        assert page.locator("img").count() == 0

    page.goto(server.address)
    holds_it_as_text("#entries")
    page.get_by_text(MARKUP).click()
    holds_it_as_text("#trail")
    page.click("text=Compare conditions")
    ready(page, "compare")
    page.click("[data-starts]")
    expect(page.locator("#problem")).to_contain_text("row 2: the condition is empty")

    page.get_by_label("Draw the outlines of row 2").click()
    ready(page, "setup")
    holds_it_as_text("h1")
    page.click("#draw")
    page.mouse.move(150, 120)
    page.mouse.down()
    for corner in [(850, 120), (850, 450), (150, 450)]:
        page.mouse.move(*corner, steps=4)
    page.mouse.up()
    page.click("#to-sheet")
    ready(page, "compare")
    assert page.get_by_label("mask, row 2").input_value() == f"{MARKUP}0_outlines.zip"

    page.get_by_label("condition, row 2").click()
    page.keyboard.type("=1\n")
    page.keyboard.insert_text(MARKUP)
    page.reload()
    ready(page, "compare")
    assert page.inner_text("#counts") == "2 files, 2 conditions, 1 replicate"
    page.select_option("[name=states]", "1")
    page.click("[data-starts]")
    holds_it_as_text("#jobs")
    expect(page.frame_locator("iframe").locator(".verdict").first).to_contain_text(
        f"{MARKUP} against =1"
    )
    holds_it_as_text(".subject")
    assert pd.read_csv(folder / "comparison" / "cells.csv")["region"].notna().tolist() == [
        True,
        False,
    ]

    page.click("text=Review a cell's links")
    page.locator("[data-kind=result]").first.click()
    ready(page, "tracks")
    holds_it_as_text("dl")
    assert "ls.compare(" in page.inner_text("#repeat-python")
