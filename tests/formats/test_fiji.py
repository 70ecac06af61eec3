"""From TrackMate and back: hidden spots, and the movie that an export opens on."""

from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

import linksure as ls
from linksure.formats.exports.exporting import export

IMAGE = {"filename": "cell <1>.tif", "folder": "/data/", "width": "512", "height": "256"}
IMAGE |= {"nslices": "1", "nframes": "40", "pixelwidth": "0.1", "pixelheight": "0.1"}


def test_hidden_spots_stay_unlinked_and_hidden_and_the_movie_is_carried(tmp_path):
    spots = ls.simulate("sparse", frames=10, particles=20)
    spots["visible"] = (spots["truth"] % 3 > 0).astype(int)
    root = ElementTree.Element("TrackMate")
    model = ElementTree.SubElement(root, "Model", spatialunits="micron", timeunits="sec")
    for row in spots.itertuples():
        values = {"ID": row.Index, "POSITION_X": row.x, "POSITION_Y": row.y}
        values = {key: str(value) for key, value in (values | {"VISIBILITY": row.visible}).items()}
        frame = ElementTree.SubElement(model, "SpotsInFrame", frame=str(row.frame))
        ElementTree.SubElement(frame, "Spot", values)
    ElementTree.SubElement(ElementTree.SubElement(root, "Settings"), "ImageData", IMAGE)
    ElementTree.ElementTree(root).write(tmp_path / "in.xml")

    with pytest.warns(ls.LinksureWarning, match="TrackMate filter hid"):
        result = ls.track(tmp_path / "in.xml")
    ends = result.links[["source", "target"]].to_numpy()
    assert len(ends) > 50 and spots["visible"].to_numpy()[ends].all()
    result.save(tmp_path / "out")
    ls.load(tmp_path / "out").export(tmp_path / "out.xml")
    written = ElementTree.parse(tmp_path / "out.xml")
    visible = {int(spot.get("ID")): int(spot.get("VISIBILITY")) for spot in written.iter("Spot")}
    assert visible == spots["visible"].to_dict()
    assert IMAGE.items() <= written.find("Settings/ImageData").attrib.items()
    assert written.find("Settings/BasicSettings").get("xend") == "511"


@pytest.fixture
def detected(tmp_path, make_linking):
    """A linking whose spots are said to come from cell.tif, with pixels of 0.16 um."""
    linking = make_linking(xy_error=0.5)
    movie = {"path": str(tmp_path / "cell.tif"), "channel": None, "invert": False}
    linking.tracks.attrs["movie"] = movie
    return linking


def write_movie(path, axes, unit="um", size=0.16):
    metadata = {"axes": axes, "unit": unit}
    pixels = np.zeros((5, 70, 60), np.uint16)
    tifffile.imwrite(path, pixels, imagej=True, resolution=(1 / size,) * 2, metadata=metadata)


@pytest.mark.parametrize(("unit", "size"), [("micron", 0.16), ("nm", 160)])
def test_a_calibrated_movie_is_exported_in_its_unit(tmp_path, detected, unit, size):
    write_movie(tmp_path / "cell.tif", "TYX", unit, size)
    export(detected, tmp_path / "a.xml")
    root = ElementTree.parse(tmp_path / "a.xml")
    image = root.find("Settings/ImageData")
    assert [image.get(key) for key in ("filename", "width", "nframes")] == ["cell.tif", "60", "5"]
    assert (root.find("Model").get("spatialunits"), float(image.get("pixelwidth"))) == (unit, size)
    table = ls.read(tmp_path / "a.xml")
    in_micrometres = table[["x", "xy_error"]].iloc[0] * table.attrs["pixel_size"]
    assert in_micrometres.tolist() == pytest.approx([1.5 * 0.16, 0.5 * 0.16])
    assert detected.tracks["x"][0] == 1.5


def test_a_stack_of_slices_gets_advice_that_works(tmp_path, detected):
    write_movie(tmp_path / "cell.tif", "ZYX")
    with pytest.warns(ls.LinksureWarning, match=r"1 slices, 5 frames.*cell_fiji\.tif"):
        export(detected, tmp_path / "a.xml")
    assert "5 frames" in ElementTree.parse(tmp_path / "a.xml").findtext("Log")
    write_movie(tmp_path / "cell_fiji.tif", "TYX")
    export(detected, tmp_path / "b.xml")
    image = ElementTree.parse(tmp_path / "b.xml").find("Settings/ImageData")
    assert image.get("filename") == "cell_fiji.tif"
