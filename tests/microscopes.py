"""Small files in the layouts of acquisition programs."""

import json
import struct

import numpy as np
import tifffile


def write_micro_manager(path, planes, **summary):
    """`planes` maps (channel, slice, frame, position) to pixels and the milliseconds elapsed."""
    summary = {"MicroManagerVersion": "2.0.0", "Prefix": path.name.split("_MM")[0], **summary}
    text = json.dumps(summary).encode().ljust(1000)
    body, index = b"", b""
    for number, (place, (pixels, elapsed)) in enumerate(planes.items(), 1):
        fields = {"ElapsedTime-ms": elapsed, "Exposure-ms": 2, "PixelSizeUm": 0.11}
        record = json.dumps(fields).encode().ljust(100)
        at = 40 + len(text) + len(body)
        end = at + 162 + pixels.nbytes
        values = {256: pixels.shape[1], 257: pixels.shape[0], 258: 16, 259: 1, 262: 1}
        values |= {273: at + 162, 274: 1, 277: 1, 278: len(pixels), 279: pixels.nbytes}
        tags = [(code, 4, 1, value) for code, value in (values | {284: 1, 296: 3}).items()]
        body += struct.pack("<H", 13)
        body += b"".join(struct.pack("<HHII", *tag) for tag in [*tags, (51123, 2, 100, end)])
        body += struct.pack("<I", (end + 100) * (number < len(planes))) + pixels.tobytes() + record
        index += struct.pack("<5I", *place, at)
    marks = (54773648, 40 + len(text) + len(body), 483765892, 0, 99384722, 0, 2355492, len(text))
    header = b"II*\0" + struct.pack("<9I", 40 + len(text), *marks)
    path.write_bytes(header + text + body + struct.pack("<2I", 3453623, len(planes)) + index)


def write_ome_set(folder, files, planned=None, described_once=False):
    """`files` maps each name to (position, first frame, frames)."""
    images = {}
    for number, (name, (position, first, frames)) in enumerate(files.items()):
        data = f'<TiffData FirstT="{first}" IFD="0" PlaneCount="{len(frames)}">'
        data += f'<UUID FileName="{name}">urn:uuid:{number}</UUID></TiffData>'
        images.setdefault(position, []).append((data, len(frames)))
    height, width = np.shape(frames)[1:]
    described = "".join(
        f'<Image ID="Image:{number}" Name="{position}"><Pixels ID="Pixels:{number}" Type="uint16" '
        f'DimensionOrder="XYCZT" SizeX="{width}" SizeY="{height}" SizeZ="1" SizeC="1" '
        f'SizeT="{planned or sum(count for _, count in parts)}" PhysicalSizeX="0.{number + 1}">'
        f"{''.join(data for data, _ in parts)}</Pixels></Image>"
        for number, (position, parts) in enumerate(images.items())
    )
    pointer = f'<BinaryOnly MetadataFile="{next(iter(files))}" UUID="urn:uuid:0"/>'
    for number, (name, (_, _, frames)) in enumerate(files.items()):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{number}">{pointer if described_once and number else described}</OME>'
        )
        tifffile.imwrite(
            folder / name, frames, description=xml, metadata=None, photometric="minisblack"
        )
