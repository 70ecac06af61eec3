"""The XML of the Particle Tracking Challenge. It has no place for probabilities."""

from pathlib import Path

from linksure.formats.exports.graph import graph_of, grouped
from linksure.formats.exports.markup import DECLARATION, element, opening
from linksure.records.linking import Linking


def write_challenge(linking: Linking, path: Path) -> None:
    """Write each track as a particle, a spot in no track as a particle of its own."""
    graph = graph_of(linking)
    scenario = Path(str(linking.tracks.attrs.get("source", ""))).name
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(DECLARATION + "<root>\n")
        file.write(
            opening("TrackContestISBI2012", {"SNR": "?", "density": "?", "scenario": scenario})
        )
        for spots in grouped(graph.chains(), graph.frame):
            file.write("<particle>\n")
            for t, (x, y, z) in zip(graph.frame[spots], graph.position[spots], strict=True):
                file.write(element("detection", {"t": t, "x": x, "y": y, "z": z}))
            file.write("</particle>\n")
        file.write("</TrackContestISBI2012>\n</root>\n")
