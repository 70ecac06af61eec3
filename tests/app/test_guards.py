"""Each guard, against a real server that these tests start."""

import json
import os
import shutil
import socket

import psutil
import pytest
from servers import Server

import linksure as ls

pytestmark = pytest.mark.filterwarnings("ignore::linksure.LinksureWarning")

PAGES = [
    "",
    "open",
    "setup",
    "tracks",
    "review",
    "diffusion",
    "export",
    "report",
    "batch",
    "compare",
    "figure",
    "picture",
]
REQUESTS = ["listing", "preview", "spots", "outlines", "review", "answer", "try", "leave"]
REQUESTS += [
    f"{verb}/{kind}"
    for verb in ("plan", "run")
    for kind in ("track", "diffusion", "export", "compare")
]


@pytest.fixture(scope="module")
def server(template, tmp_path_factory):
    """Beside its root lies a folder whose name begins alike."""
    above = tmp_path_factory.mktemp("guards").resolve()
    root, outside = (shutil.copytree(template, above / name) for name in ("root", "root-2"))
    try:
        (root / "link").symlink_to(outside, target_is_directory=True)
    except OSError:
        pytest.skip("this account may not make symbolic links")
    (root / "link.tif").symlink_to(outside / "movie.tif")
    (root / "inner.tif").symlink_to(root / "movie.tif")
    with Server(root) as started:
        started.outside = outside
        yield started


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_it_listens_on_loopback_only(server):
    sockets = psutil.Process(server.process.pid).net_connections("inet")
    listening = {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}
    assert listening == {("127.0.0.1", server.port)}


def test_nothing_is_answered_without_the_token(server):
    token = server.prefix.strip("/")
    assert len(token) >= 32
    wrong = [
        "",
        "/x",
        f"/{token[:-1]}",
        f"/{token}x",
        f"/{token.swapcase()}",
        "/%C3%A9",
        f"/x/{token}",
    ]
    for page in [
        "/",
        "/static/app.css",
        "/static/report/viewer.js",
        "/files/spots.csv",
        "/api/jobs",
    ]:
        assert server.send("GET", f"/{token}{page}").status == 200
        for prefix in wrong:
            reply = server.send("GET", prefix + page)
            assert reply.status == 403
            assert token.encode() not in reply.body
    assert server.send("POST", "/api/quit", "{}").status == 403
    assert server.send("OPTIONS", "/").status == 403


def test_a_foreign_host_or_origin_is_refused_even_with_the_token(server):
    def status(**headers):
        return server.send("POST", f"{server.prefix}api/listing", "{}", headers).status

    own = f"127.0.0.1:{server.port}"
    assert status(Origin=f"http://{own}") == status(Host=f"localhost:{server.port}") == 200
    for host in (
        f"other.invalid:{server.port}",
        "127.0.0.1",
        f"{own}0",
        f"{own}.other.invalid",
        "",
    ):
        assert status(Host=host) == status(Host=host, Origin=f"http://{host}") == 403
    for origin in ("http://other.invalid", "null", f"https://{own}", f"http://{own}0", ""):
        assert status(Origin=origin) == 403


def test_no_path_leads_out_of_the_folder(server):
    before = contents(server.outside)
    ways = ["../root-2", "out/../../root-2", str(server.outside), "link", "link/../root-2"]
    paths = [f"{way}/{name}" for way in ways for name in ("movie.tif", "out")]
    for path in [*paths, "..", "link.tif", "link.tif#1"]:
        replies = [server.get(page, path=path) for page in PAGES]
        replies += [server.post(name, path=path) for name in REQUESTS]
        assert {reply.status for reply in replies} == {403}, path
    assert b"leads outside" in replies[0].body
    for file in ("../root-2/spots.csv", "%2e%2e/root-2/spots.csv", "link/spots.csv", "link.tif"):
        assert server.get(f"files/{file}").status == 403
    for field in ("mask", "shown"):
        assert server.post("preview", path="movie.tif", **{field: "link.tif"}).status == 403
    assert server.post("run/track", path="movie.tif", mask="link.tif").status == 403
    assert server.get("export", path="out", saved="link/spots.csv").status == 403
    assert server.get("static/../site.py").status == 404
    assert contents(server.outside) == before


def test_links_that_stay_inside_are_followed_and_the_others_are_not_listed(server):
    listing = server.post("listing").json
    names = {entry["name"] for entry in listing["entries"]}
    assert {"inner.tif", "out"} <= names
    assert not names & {"link", "link.tif"}
    assert listing["outside"] == 2
    assert server.post("preview", path="out/../inner.tif").status == 200


def test_a_link_within_a_folder_or_a_result_is_refused_too(server):
    (server.root / "day" / "deep").mkdir(parents=True)
    (server.root / "day" / "deep" / "cell.csv").symlink_to(server.outside / "spots.csv")
    result = shutil.copytree(server.root / "out", server.root / "borrowed")
    (result / "links.csv").unlink()
    (result / "links.csv").symlink_to(server.outside / "out" / "links.csv")
    assert server.post("run/track", path="day").status == 403
    assert server.get("tracks", path="borrowed").status == 403


@pytest.mark.parametrize(
    "cell", ["../root-2/spots.csv", "..\\root-2\\spots.csv", "link/spots.csv", "lin*.tif", "~"]
)
def test_a_sheet_may_not_name_a_file_outside(server, cell):
    (server.root / "sheets").mkdir(exist_ok=True)
    cell = cell if cell == "~" else f"../{cell}"
    reply = server.post("run/compare", path="sheets", rows=[{"file": cell, "condition": "a"}])
    assert reply.status == 403
    assert not list((server.root / "sheets").iterdir())


def test_a_results_movie_is_not_read_from_outside(server):
    ls.track(server.outside / "movie.tif").save(server.root / "elsewhere")
    (server.root / "elsewhere" / "report.html").write_text("earlier")
    run = json.loads((server.root / "elsewhere" / "run.json").read_text())
    run["files"].append("report.html")
    (server.root / "elsewhere" / "run.json").write_text(json.dumps(run))

    state = server.post("review", path="elsewhere").json
    assert state["question"]["view"]["film"] is None
    assert "leads outside" in state["question"]["note"]
    server.post(
        "answer", path="elsewhere", spots=state["spots"], reject=[state["question"]["link"]]
    )
    assert server.get("report", path="elsewhere").status == 302
    report = (server.root / "elsewhere" / "report.html").read_text("utf-8")
    assert "leads outside" in report
    assert "data:image/jpeg;base64,/9j" not in report


def test_a_users_files_are_never_replaced(server):
    mine = ["movie_tracks", "movie_outlines.zip", "out.csv", "linksure-demo/quantum-dots.tif"]
    (server.root / "linksure-demo").mkdir()
    for name in mine:
        (server.root / name).write_text("mine")
    (server.root / "movie_tracks_2").symlink_to(server.outside / "new")

    outlines = [[[5, 5], [50, 5], [50, 50]]]
    assert server.post("plan/track", path="movie.tif").json["output"] == "movie_tracks_3"
    for _ in range(2):
        saved = server.post("outlines", path="movie.tif", outlines=outlines).json
        assert saved["mask"] == "movie_outlines_2.zip"
    assert server.post("demo").json["address"].endswith("quantum-dots_2.tif")
    export = server.post("plan/export", path="out", format="csv").json
    assert (export["output"], "--force" in export["command"]) == ("out_2.csv", False)
    assert [(server.root / name).read_text() for name in mine] == ["mine"] * 4


def test_a_page_on_disk_is_shown_without_the_apps_rights(server):
    (server.root / "any.html").write_text("<script>document.title = 'any'</script>")
    policy = server.get("files/any.html").headers["Content-Security-Policy"]
    assert policy.startswith("sandbox ")
    assert "allow-same-origin" not in policy
    assert "default-src 'none'" in policy
    assert server.get("files/spots.csv").headers["Content-Disposition"].startswith("attachment")
    assert "script-src 'self';" in server.get("").headers["Content-Security-Policy"]


def test_bad_requests_get_a_message(server):
    spots = server.post("review", path="out").json["spots"]
    replies = [
        server.post("preview", path="a\0b"),
        server.post("preview", path="nothing.tif"),
        server.post("plan/track", path="movie.tif", pixel_size="-1"),
        server.post("plan/track", path="movie.tif", outlines=[[[1, 1], [2, 2]]]),
        server.post("plan/track", path="movie.tif", outlines="round"),
        server.post("plan/export", path="out", format="../x"),
        server.post("plan/compare", path="out", rows=3),
        server.post("answer", path="out", spots=spots, confirm=[[0, 10**9]]),
        server.post("review", path="spots.csv"),
        server.send("POST", f"{server.prefix}api/listing", "[1]"),
        server.send("POST", f"{server.prefix}api/listing", "{"),
    ]
    assert [(reply.status, reply.json["error"][:7]) for reply in replies] == [(400, "Error: ")] * 11
    assert server.get("picture", path="movie.tif", frame=99, box="0,0,9,9", like="0").status == 400


def test_a_port_in_use_or_a_missing_folder_gets_one_line(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = cli("app", tmp_path, "--no-browser", "--port", taken.getsockname()[1])
    assert (run.code, run.out) == (1, "")
    assert "is in use" in run.err
    assert "no such folder" in cli("app", tmp_path / "none", "--no-browser").err


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such names")
def test_a_name_that_is_not_text_does_not_hide_the_others(server):
    (server.root / "odd").mkdir()
    for name in (b"caf\xe9.csv", b"plain.csv"):
        (server.root / "odd" / os.fsdecode(name)).write_text("frame,x,y\n")
    assert len(server.post("listing", path="odd").json["entries"]) == 2
