"""The app: how fast it answers, how little of a movie it reads, and what its queue gains.

    python benchmarks/app.py [speed] [queue]

"speed" needs Chromium, Playwright, psutil and 2.3 GB in the folder for temporary files.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tifffile
from common import print_table
from made_up.images import expected_photons, expose
from servers import Server

import linksure as ls
from linksure.app.queueing import queue_of
from linksure.app.snapshots import Snapshot
from linksure.records.table import are_links, track_links

SIDE, FRAMES, PARTICLES = 1024, 1000, 1055
KEYS, LOOK = "yn1ynu" * 2, 3
ANSWERS = 100

# From the key's own event to the first frame that is painted with the next link and its pictures.
TIMED_PRESS = """() => { window.timed = new Promise((done) => {
    addEventListener("keydown", (event) => {
        const watch = new MutationObserver(() => {
            if (document.body.dataset.ready !== "true") return;
            watch.disconnect();
            const stop = () => done(performance.now() - event.timeStamp);
            requestAnimationFrame(() => setTimeout(stop));
        });
        watch.observe(document.body, { attributeFilter: ["data-ready"] });
    }, { once: true, capture: true });
}); }"""


def make(root):
    """A million detections over a movie of 2 GB, which repeats the pictures of its first frames."""
    spots = ls.simulate("sparse", frames=FRAMES, particles=PARTICLES).drop(columns="truth")
    spots[["x", "y"]] *= (SIDE - 1) / spots[["x", "y"]].max().max()
    first = spots.query("frame < 4").assign(photons=800, sd=1.2)
    pictures = expose(expected_photons(first, (4, SIDE, SIDE)) + 20)
    frames = (pictures[frame % 4] for frame in range(FRAMES))
    tifffile.imwrite(root / "movie.tif", frames, shape=(FRAMES, SIDE, SIDE), dtype=np.uint16)
    spots.attrs["movie"] = {"path": str(root / "movie.tif"), "channel": None, "invert": False}
    ls.track(spots).save(root / "million")
    return len(spots)


def speed():
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        root = Path(folder).resolve()
        detections = make(root)
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        ).new_page(viewport={"width": 1366, "height": 680})
        page.set_default_timeout(300_000)
        with Server(root) as server:
            opening(page, server)
            answering(page, server, detections)


def visit(page, address):
    start = time.perf_counter()
    page.goto(address)
    page.wait_for_selector("body[data-ready=true]")
    return time.perf_counter() - start


def opening(page, server):
    visit(page, server.address)
    process, movie = psutil.Process(server.process.pid), server.root / "movie.tif"
    before = process.io_counters().read_chars
    seconds = visit(page, f"{server.address}setup?path=movie.tif")
    read, held = process.io_counters().read_chars - before, process.memory_info().rss
    found = page.inner_text("#found")
    start = time.perf_counter()
    size = tifffile.imread(movie).nbytes
    whole = time.perf_counter() - start
    print_table(
        [f"a movie of {size / 1e9:.1f} GB", "seconds", "read (MB)", "memory (MB)"],
        [
            [
                f"the app, until it shows '{found}'",
                f"{seconds:.1f}",
                f"{read / 1e6:.0f}",
                f"{held / 1e6:.0f}",
            ],
            ["tifffile.imread", f"{whole:.1f}", f"{size / 1e6:.0f}", f"{size / 1e6:.0f}"],
        ],
    )


def answering(page, server, detections):
    opened = visit(page, f"{server.address}review?path=million")

    def cpu():
        """Of the server, the browser and its driver."""
        return sum(sum(each.cpu_times()[:2]) for each in processes)

    processes = psutil.Process().children(recursive=True)

    def press(key, look):
        page.wait_for_timeout(1000 * look)
        key = key if key != "1" or page.locator(".rival").count() else "y"
        page.evaluate(TIMED_PRESS)
        before = cpu()
        page.keyboard.press(key)
        seconds = page.evaluate("window.timed") / 1000, cpu() - before
        assert page.is_hidden("#problem")
        return seconds

    def row(words, look):
        seconds, used = np.transpose([press(key, look) for key in KEYS])
        return [words, *(f"{s:.2f}" for s in (np.median(seconds), max(seconds), np.median(used)))]

    print_table(
        [f"from key to page, on {detections:,} detections", "median (s)", "slowest (s)", "CPU (s)"],
        [row(f"after looking for {LOOK} s", LOOK), row("without looking", 0)],
    )
    assert len(ls.load(server.root / "million").answers) == int(page.inner_text("#answered")) > 0
    load = f"{psutil.getloadavg()[0]:.1f} on {psutil.cpu_count()} cores"
    print(f"\nThe review opened in {opened:.1f} s. The load was {load}.")


def most_settling(result):
    return queue_of(Snapshot(result), [], 1).head[0]


def most_doubtful(result):
    return int(np.abs(result.links["probability"].to_numpy() - 0.5).argmin())


def mended(result, truth, choose):
    """How many fewer links are wrong or missing after the truth has given its answers."""

    def are_true(links):
        return are_links(
            links["source"].to_numpy(), links["target"].to_numpy(), truth, len(result.tracks)
        )

    def faults():
        right = are_true(result.links.query("chosen"))
        return (~right).sum() + len(truth[0]) - right.sum()

    before = faults()
    for _ in range(ANSWERS):
        link = result.links.iloc[[choose(result)]]
        result = result.revise(**{"confirm" if are_true(link)[0] else "reject": link})
    return before - faults()


def queue():
    def row(scene):
        totals = np.zeros(2)
        for seed in range(3):
            result = ls.track(ls.simulate(scene, frames=30, seed=seed))
            truth = track_links(result.tracks, "truth")
            totals += [mended(result, truth, order) for order in (most_settling, most_doubtful)]
        return [scene, *(f"{total / 3:.0f}" for total in totals)]

    print_table(
        ["scene", f"faults mended by {ANSWERS} answers: the app's order", "nearest a half first"],
        map(row, ("sparse", "mixed")),
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("speed", "queue"):
        {"speed": speed, "queue": queue}[part]()
