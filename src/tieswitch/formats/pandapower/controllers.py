"""The time series that a net's ConstControl objects hold, from the objects or from their JSON.

A file's objects are never rebuilt: their class names are compared, and their attributes are read as data.
"""

from typing import Any, NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.pandapower.document import is_table, scalar, stored_table
from tieswitch.formats.shared.frame import Columns, Frame
from tieswitch.formats.shared.json_text import parse
from tieswitch.network.columns import Bools, Floats


class Control(NamedTuple):
    """At each step, `variable` of the element `indices[i]` in the table `element` is set from `data`."""

    number: int
    element: str
    variable: str
    indices: list[Any]
    profiles: list[Any]
    """For each element, the key of its column in `data`."""
    scale: float
    data: Columns
    steps: list[Any]
    """The index of `data`."""

    @property
    def name(self) -> str:
        """The controller, for a message."""
        return f"controller {self.number}"

    def values(self, profile: Any, rows: Any) -> Floats:
        """One column at some rows of the data, times the scale factor."""
        key = profile if profile in self.data else str(profile)
        if key not in self.data:
            raise InputError(f"{self.name}: its data has no column {profile!r}")
        title = f"column {key!r}"
        frame = Frame(f"{self.name}, data row", rows + 1, {title: self.data[key][rows]}, rows)
        return frame.numbers(title) * self.scale


def has_series(controller: Frame) -> Bools:
    """Which rows of the controller table are a ConstControl with a DFData."""
    stored = controller.columns.get("object", [None] * len(controller))
    sources = [_attributes(each).get("data_source") if _is(each, "ConstControl") else None for each in stored]
    return np.array([_is(each, "DFData") for each in sources], dtype=bool)


def controls(controller: Frame) -> list[Control]:
    """These rows, all of which have series, in the order in which pandapower lets them write."""
    stored = controller.columns["object"]
    ranks = [[_rank(each) for each in controller.columns.get(name, [0] * len(stored))] for name in ("order", "level")]
    return [_control(int(controller.index[row]), _attributes(stored[row])) for row in np.lexsort(ranks)]


def _rank(value: Any) -> float:
    return max((each for each in _items(value) if isinstance(each, int | float)), default=0)


def _control(number: int, attributes: dict[str, Any]) -> Control:
    name = f"controller {number}"
    frame: Any = _attributes(attributes["data_source"]).get("df")
    if not is_table(frame):
        raise InputError(f"{name}: its DFData holds no DataFrame")
    if isinstance(frame, dict):
        data, steps = stored_table(f"of {name}", frame)
    elif frame.columns.is_unique:
        data, steps = {key: series.to_numpy() for key, series in frame.items()}, frame.index.tolist()
    else:
        raise InputError(f"{name}: two columns of its data have the same name")
    indices, profiles = _items(attributes.get("element_index")), _items(attributes.get("profile_name"))
    if len(profiles) not in (1, len(indices)):
        raise InputError(f"{name}: it has {len(profiles):,} profile names for {len(indices):,} elements")
    scale = scalar(attributes.get("scale_factor", 1.0))
    if not isinstance(scale, int | float) or not abs(scale) < np.inf:
        raise InputError(f"{name}: scale_factor must be one number")
    element, variable = (str(attributes.get(key)) for key in ("element", "variable"))
    profiles *= len(indices) if len(profiles) == 1 else 1
    return Control(number, element, variable, indices, profiles, scale, data, steps)


def _is(value: Any, name: str) -> bool:
    """Whether an object is of this class of pandapower's. A subclass may do anything, and does not count."""
    if isinstance(value, dict):
        return value.get("_class") == name and str(value.get("_module")).startswith("pandapower.")
    return type(value).__name__ == name and type(value).__module__.startswith("pandapower.")


def _attributes(value: Any) -> dict[str, Any]:
    content = _content(value) if isinstance(value, dict) else vars(value)
    return content if isinstance(content, dict) else {}


def _content(stored: dict[str, Any]) -> Any:
    content = stored.get("_object")
    return parse(content, "table controller: ") if isinstance(content, str) else content


def _items(value: Any) -> list[Any]:
    """The plain values in a list, array, Index or Series, or the one value."""
    if isinstance(value, dict) and scalar(value) is None:
        value = _content(value)
        value = value.get("data", list(value.values())) if isinstance(value, dict) else value
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [scalar(each) for each in (value if isinstance(value, list | tuple | range) else [value])]
