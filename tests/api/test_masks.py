"""Masks, from every kind of input to the regions of a result."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import tifffile
from made_up.images import expected_photons, expose
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi, roiwrite

import linksure as ls
from linksure.api.masks import with_regions
from linksure.records.table import mask_of
from linksure.report.outlines import outline_of

SIDE = 64
TRIANGLE = np.array([[3.2, 4.1], [40.7, 9.3], [12.4, 30.8]])
CONCAVE = np.array([[20, 35], [60, 33], [61, 60], [42, 41], [23, 62]])


def every_pixel(frames=1):
    frame, y, x = np.indices((frames, SIDE, SIDE)).reshape(3, -1)
    return pd.DataFrame({"frame": frame, "x": x * 1.0, "y": y * 1.0})


def labels_of(mask, frames=1, **options):
    table = with_regions(every_pixel(frames), mask, options.get("pixel_size"))
    return table["region"].to_numpy().reshape(frames, SIDE, SIDE).squeeze()


def holds(polygon, x, y):
    """By the angle that the outline turns through, as seen from each point."""
    corners = (polygon @ [1, 1j])[:, None] - (np.ravel(x) + 1j * np.ravel(y))
    turned = np.angle(np.roll(corners, -1, axis=0) / corners).sum(axis=0)
    return (np.abs(turned) > np.pi).reshape(np.shape(x))


def halves():
    labels = np.zeros((SIDE, SIDE), np.uint16)
    labels[8:56, 6:32], labels[8:56, 32:58] = 1, 700
    return labels


def box(kind, left, top, right, bottom, **more):
    return ImagejRoi(roitype=kind, left=left, top=top, right=right, bottom=bottom, **more)


@pytest.fixture(scope="module")
def spots():
    return ls.simulate("sparse", frames=30, particles=40, density=40 / SIDE**2)


@pytest.fixture(scope="module")
def result(spots):
    return ls.track(spots, mask=halves())


def test_rois_and_a_label_image_agree_to_the_pixel(tmp_path):
    y, x = np.indices((SIDE, SIDE)) + 0.5
    labels = holds(TRIANGLE, x, y) + 2 * holds(CONCAVE, x - 1e-6, y - 1e-9)
    labels[2:9, 50:61] = 3
    labels[((x - 53.5) / 7.5) ** 2 + ((y - 21) / 9) ** 2 < 1] = 4
    rois = [ImagejRoi.frompoints(TRIANGLE), ImagejRoi.frompoints(CONCAVE)]
    rois += [box(ROI_TYPE.RECT, 50, 2, 61, 9), box(ROI_TYPE.OVAL, 46, 12, 61, 30)]
    roiwrite(tmp_path / "RoiSet.zip", rois, name=list("dcba"))
    rois[0].tofile(tmp_path / "one.roi")
    tifffile.imwrite(tmp_path / "labels.tif", labels.astype(np.uint8))
    assert np.array_equal(labels_of(tmp_path / "RoiSet.zip"), labels)
    assert np.array_equal(labels_of(tmp_path / "labels.tif"), labels)
    assert np.array_equal(labels_of(tmp_path / "one.roi"), labels == 1)


def test_a_composite_roi_has_a_hole(tmp_path):
    path = [
        0,
        4,
        4,
        1,
        40,
        4,
        1,
        40,
        40,
        1,
        4,
        40,
        4,
        0,
        10,
        10,
        1,
        20,
        10,
        1,
        20,
        20,
        1,
        10,
        20,
        4,
    ]
    ring = {"multi_coordinates": np.float32(path), "shape_roi_size": len(path)}
    box(ROI_TYPE.RECT, 4, 4, 40, 40, **ring).tofile(tmp_path / "ring.roi")
    expected = np.zeros((SIDE, SIDE), int)
    expected[4:40, 4:40], expected[10:20, 10:20] = 1, 0
    assert np.array_equal(labels_of(tmp_path / "ring.roi"), expected)


def test_rois_follow_their_frames_only_if_every_frame_has_one(tmp_path):
    rois = [box(ROI_TYPE.RECT, 5 * n, 0, 5 * n + 20, 20, position=n + 1) for n in range(3)]
    roiwrite(tmp_path / "set.zip", rois, name=list("abc"))
    moving = labels_of(tmp_path / "set.zip", frames=3)
    assert [np.flatnonzero(frame[0] == 1)[0] for frame in moving] == [0, 5, 10]
    with pytest.warns(ls.LinksureWarning, match="cover most of outline 1, 2"):
        assert labels_of(tmp_path / "set.zip", frames=5).max() == 3


def test_polygons_are_exact_in_the_coordinates_of_the_spots():
    x, y = np.random.default_rng(0).uniform(0, SIDE, (2, 20_000))
    table = with_regions(pd.DataFrame({"frame": 0, "x": x, "y": y}), [TRIANGLE, CONCAVE], None)
    assert np.array_equal(table["region"], holds(TRIANGLE, x, y) + 2 * holds(CONCAVE, x, y))
    assert np.array_equal(labels_of(TRIANGLE.tolist()), labels_of([TRIANGLE]))


def test_the_shapes_of_a_binary_image_are_regions_that_keep_their_numbers(tmp_path):
    binary = np.zeros((3, SIDE, SIDE), bool)
    for n in range(3):
        binary[n, 22 - 4 * n : 42 - 4 * n, 40:60] = binary[n, 20:40, 2:22] = True
    labels = labels_of(binary, frames=3)
    assert np.array_equal(labels > 0, binary)
    assert set(labels[:, 30, 10]) == {1} and set(labels[:, 30, 50]) == {2}
    Image.fromarray(binary[0] * np.uint8(255)).convert("RGB").save(tmp_path / "binary.png")
    assert np.array_equal(labels_of(tmp_path / "binary.png"), labels[0])
    from_one = with_regions(every_pixel(3).eval("frame = frame + 1"), binary, None)
    assert np.array_equal(from_one["region"], labels.ravel())


def test_a_volume_is_looked_up_by_z():
    volume = np.stack([halves() * (z > 1) for z in range(5)])
    table = every_pixel(5).rename(columns={"frame": "z"}).assign(frame=0)
    assert np.array_equal(with_regions(table, volume, None)["region"], volume.ravel())


def test_a_table_in_nanometres_needs_the_pixel_size(tmp_path):
    table = every_pixel().eval("x = (x + 0.9) * 160\ny = (y + 0.1) * 160")
    table.attrs["length_unit"] = "nm"
    with pytest.raises(ls.InputError, match=r"spots are in nm.*--mask-pixel-size"):
        with_regions(table, halves(), None)
    assert np.array_equal(with_regions(table, halves(), 0.16)["region"], halves().ravel())
    stated = {"imagej": True, "resolution": (6.25, 6.25), "metadata": {"unit": "um"}}
    tifffile.imwrite(tmp_path / "mask.tif", halves(), **stated)
    found = with_regions(table, tmp_path / "mask.tif", None)["region"]
    assert np.array_equal(found, halves().ravel())


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (np.ones((32, 32)), "is 32 x 32 pixels, but the spots reach"),
        (np.zeros((SIDE, SIDE)), "all its pixels are 0"),
        (np.ones((2, SIDE, SIDE)), "has 2 frames"),
        (np.full((SIDE, SIDE), 0.3), "not whole numbers"),
        (np.random.default_rng(0).poisson(50, (SIDE, SIDE)), "photograph"),
        (TRIANGLE + 500, "holds none of the spots"),
        (TRIANGLE[:2], "encloses nothing"),
        ("absent.tif", "no such mask"),
        (3, "must be a label or binary image"),
    ],
)
def test_a_mask_that_cannot_be_right_is_refused(mask, words):
    with pytest.raises(ls.InputError, match=words):
        labels_of(mask, frames=5)


def test_files_that_are_no_masks_are_refused(tmp_path):
    box(ROI_TYPE.LINE, 1, 1, 9, 9).tofile(tmp_path / "line.roi")
    (tmp_path / "cut.roi").write_bytes(b"Iout\0")
    (tmp_path / "words.txt").write_text("cell 1")
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("notes.txt", "")
    for path in tmp_path.iterdir():
        with pytest.raises(ls.InputError, match=path.name):
            labels_of(path)


def test_a_doubtful_mask_gets_a_warning():
    with pytest.warns(ls.LinksureWarning, match="holds only 16 of"):
        labels_of(np.pad(np.ones((4, 4)), 30))
    with pytest.warns(ls.LinksureWarning, match="is 128 x 128 pixels, but the spots reach"):
        labels_of(np.kron(halves(), np.ones((2, 2), int)))


@pytest.mark.parametrize("tracker", [ls.track, ls.track_local, ls.track_two_phase, ls.assess])
def test_no_link_leaves_a_region(spots, result, tracker):
    table = spots.assign(particle=spots["truth"])
    masked = result if tracker is ls.track else tracker(table, mask=halves())
    region = masked.tracks["region"].to_numpy()
    assert "region" not in table and len(region) == len(spots) and set(region) == {0, 1, 700}
    source, target = region[masked.links["source"]], region[masked.links["target"]]
    assert (source == target).all() and source.all()
    assert masked.links["chosen"].sum() > 0.6 * np.count_nonzero(region)


def test_the_tracker_learns_whole_steps_in_small_regions():
    spots = ls.simulate("sparse", frames=25, particles=250, density=0.01)
    y, x = np.indices((160, 160))
    result = ls.track(spots, mask=1 + x // 6 + 30 * (y // 6))
    model, scores = result.model, ls.evaluate(result)
    variance = sum(c.share * np.mean(np.square(c.step_sd)) for c in model.classes)
    made = result.links.query("chosen")
    kept = (spots["x"].to_numpy()[made["target"]] - spots["x"].to_numpy()[made["source"]]).var()
    assert variance + 2 * model.noise_sd[0] ** 2 == pytest.approx(1.045, rel=0.08) and kept < 0.95
    assert scores["calibration_error"] < 0.025


def test_a_users_own_column_of_regions_is_no_mask(spots):
    assert len(ls.track(spots.assign(region=0)).links) > len(spots) / 2
    table = with_regions(with_regions(spots.assign(region="CA1"), TRIANGLE, None), halves(), None)
    assert list(table.columns[-2:]) == ["original_region", "region"]


def test_the_outlines_are_saved_and_drawn(result, tmp_path):
    result.save(tmp_path / "out")
    loaded = ls.load(tmp_path / "out")
    strokes, names = outline_of(mask_of(loaded.tracks))
    assert [name for name, _, _ in names] == [1, 700]
    assert np.abs(strokes[:, 2:] - strokes[:, :2]).sum() == 2 * 52 + 3 * 48
    assert (strokes.min(), strokes.max()) == (5.5, 57.5)
    loaded.report(tmp_path / "report.html")
    assert '"outlines":{' in (tmp_path / "report.html").read_text("utf-8")
    assert mask_of(loaded.tracks.eval("x = x / 10")) is None


def test_detect_finds_the_same_spots_with_a_mask(spots, tmp_path, cli):
    lit = spots.query("frame < 6").assign(photons=800, sd=1.2)
    movie = expose(expected_photons(lit, (6, SIDE, SIDE)) + 20)
    plain, masked = ls.detect(movie), ls.detect(movie, mask=halves())
    pd.testing.assert_frame_equal(masked.drop(columns="region"), plain)
    hidden = ls.detect(np.ma.array(movie, mask=np.broadcast_to(halves() == 0, movie.shape)))
    assert np.array_equal(hidden["region"], masked["region"] > 0)
    with pytest.raises(ls.InputError, match="is 64 x 65 pixels, but the movie is 64 x 64"):
        ls.detect(movie, mask=np.ones((65, 64)))

    tifffile.imwrite(tmp_path / "movie.tif", movie)
    tifffile.imwrite(tmp_path / "mask.tif", halves())
    table = tmp_path / "spots.csv"
    assert (
        cli("detect", tmp_path / "movie.tif", "--mask", tmp_path / "mask.tif", "-o", table).code
        == 0
    )
    assert cli("track", table, "-o", tmp_path / "out", "--no-report").code == 0
    tracks = ls.load(tmp_path / "out").tracks
    assert tracks["region"].equals(masked["region"])
    assert tracks.query("region == 0")["link_probability"].isna().all()
