"""Where the buses are, in each of the ways that pandapower has stored it."""

import re
from math import nan
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.pandapower.document import Entries, table
from tieswitch.formats.shared.frame import Frame, cells
from tieswitch.formats.shared.json_text import parse
from tieswitch.network.columns import Floats

_NUMBER = r"\s*(-?\d{1,15}(?:\.\d*)?(?:[eE](?:-\d+|\+?0?\d))?)\s*"
_POINT = re.compile(rf"""coordinates["']\s*:\s*[\[(]{_NUMBER},{_NUMBER}[,\])]""")


def coordinates(entries: Entries, bus: Frame, notes: list[str]) -> Floats:
    """The buses' x and y. They only serve drawings, so a table that cannot be read adds to `notes`, and is left out."""
    points = np.full((len(bus), 2), nan)
    try:
        stored = entries.get("bus_geodata")
        is_gis = isinstance(stored, dict) and stored.get("_class") == "GeoDataFrame"
        old = _features(stored) if is_gis else table(entries, "bus_geodata")
        rows = old.find(bus.index)
        points[rows >= 0] = np.column_stack([old.limit("x"), old.limit("y")])[rows[rows >= 0]]
    except InputError as error:
        notes.append(f"the coordinates in bus_geodata are left out: {error}")
    matches = [_POINT.search(text) for text in bus.texts("geo").tolist()]
    found = [float(number) for match in matches if match for number in match.groups()]
    points[np.array([match is not None for match in matches], dtype=bool)] = np.reshape(found, (-1, 2))
    return points.T


def _features(stored: Any) -> Frame:
    """A GeoDataFrame, which a file holds as GeoJSON."""
    try:
        features = parse(stored["_object"])["features"]
        index = cells(int(each["id"]) for each in features)
        points = [_point(each) for each in features]
        columns = {name: cells(point[axis] for point in points) for axis, name in enumerate("xy")}
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        raise InputError("it is not a collection of GeoJSON features") from error
    return Frame.of("bus_geodata", columns, index)


def _point(feature: Any) -> Any:
    geometry, properties = feature.get("geometry") or {}, feature.get("properties") or {}
    return geometry["coordinates"] if geometry.get("type") == "Point" else [properties.get(name) for name in "xy"]
