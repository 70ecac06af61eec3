"""The stage's path and the flow of a result, as transport.json."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from linksure.records.transport import Flow, Spline, Transport

TRANSPORT = "transport.json"


def write_transports(transports: Mapping[str, Transport], path: Path) -> None:
    """By channel. Python's floats are written with every digit."""

    def plain(transport: Transport) -> dict[str, Any]:
        arrays = {name: getattr(transport, name) for name in ("frame", "path", "error", "stuck")}
        flow = transport.flow and [
            {"start": start, "splines": [spline._asdict() for spline in splines]}
            for start, splines in zip(transport.flow.starts, transport.flow.stretches, strict=True)
        ]
        return {**arrays, "flow": flow}

    record = {name: plain(transport) for name, transport in transports.items()}
    path.write_text(json.dumps(record, default=lambda array: array.tolist()), encoding="utf-8")


def read_transports(path: Path) -> dict[str, Transport]:
    """The inverse of `write_transports`."""

    def spline(data: dict[str, Any]) -> Spline:
        corner, knots, values = (
            np.array(data[k], float) for k in ("corner", "knots", "coefficients")
        )
        return Spline(corner, float(data["cell"]), knots, values)

    def transport(data: dict[str, Any]) -> Transport:
        flow = data["flow"] and Flow(
            np.array([stretch["start"] for stretch in data["flow"]], np.int64),
            tuple(tuple(map(spline, stretch["splines"])) for stretch in data["flow"]),
        )
        frame, stuck = (np.array(data[name], np.int64) for name in ("frame", "stuck"))
        return Transport(frame, np.array(data["path"]), np.array(data["error"]), flow, stuck)

    return {name: transport(data) for name, data in json.loads(path.read_bytes()).items()}
