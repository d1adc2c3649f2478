"""A network as sheets. Whatever is all default is left out, so a simple network makes a simple template."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tieswitch.formats.cells.grid import Columns, word
from tieswitch.formats.tables.schema import NO_SWITCH, title
from tieswitch.network.columns import Bools, Ints, Table, Texts
from tieswitch.network.elements import TABLES, Device, End, Kind, Switches
from tieswitch.network.model import Network

Fields = dict[str, NDArray[Any]]
"""Columns by their field's key."""

_ALWAYS = {"q_kvar", "v_pu", "closed"}
_RECOMMENDED = {"branch.name": "", "branch.rating_a": "", "switch.switchable": "yes"}
_WORDS = {"kind": [kind.name.lower() for kind in Kind], "end": [end.name.lower() for end in End]}
_WORDS["device"] = ["switch" if device == Device.UNKNOWN else device.name.lower() for device in Device]


def sheets(network: Network, stem: str, template: bool = False) -> dict[str, Columns]:
    """The whole model. The name is left out if it is `stem`, which reading falls back on.

    A `template` also has the columns that most users should fill in.
    """
    fields = {element: element_fields(network, element) for element in TABLES if len(getattr(network, TABLES[element]))}
    fields["branch"] = branch_fields(network)
    switches = network.switches
    named_apart = (switches.id != network.branches.id[switches.branch]).any()
    one_each_in_order = (np.diff(switches.branch) > 0).all()
    if one_each_in_order and not named_apart and {"switch.name", "switch.end"}.isdisjoint(fields.get("switch", ())):
        fields.pop("switch", None)
        fields["branch"] |= switch_fields(network, switches)
    for key, cell in _RECOMMENDED.items() if template and "switch" not in fields else ():
        fields["branch"].setdefault(key, np.full(len(network.branches), cell, dtype=object))
    result = {TABLES[element]: titled(fields[element], element) for element in TABLES if element in fields}
    if network.name not in ("", stem) or network.frequency_hz != 50:
        name, frequency_hz = np.array([network.name], dtype=object), np.array([network.frequency_hz], dtype=float)
        result["settings"] = {"name": name, "frequency_hz": frequency_hz}
    return result


def titled(fields: Fields, sheet: str) -> Columns:
    return {title(key, sheet): values for key, values in fields.items()}


def is_default(table: Table, column: str) -> Bools:
    values, default = getattr(table, column), table._columns[column].default
    result: Bools = values != values if default != default else values == default
    return result


def element_fields(network: Network, element: str, table: Table | None = None, always: Collection[str] = ()) -> Fields:
    """An element's columns that say something, with ids and words in place of codes."""
    table = getattr(network, TABLES[element]) if table is None else table
    fields = {}
    for column, spec in table._columns.items():
        if spec.default is not None and column not in {*_ALWAYS, *always} and is_default(table, column).all():
            continue
        values = getattr(table, column)
        if column == "closed":
            column, values = "status", _spelt(values, "open", "closed")
        elif spec.dtype is bool:
            values = _spelt(values, "no", "yes")
        elif column in _WORDS:
            values = _spelt(values, *_WORDS[column])
        elif spec.dtype is np.int64:
            values = (network.branches if column == "branch" else network.buses).id[values]
        fields[f"{element}.{column}"] = values
    return fields


def branch_fields(network: Network) -> Fields:
    """Two ends that are alike share one column."""
    branches, kv = network.branches, network.buses.kv
    transforms = (kv[branches.from_bus] != kv[branches.to_bus]).any()  # with no kind, these read as transformers
    fields = element_fields(network, "branch", always=["kind"] if transforms else [])
    for part, unit, factor in (("g", "us", 2), ("b", "us", 2), ("rating", "a", 1)):
        start, end = (f"branch.{part}_{side}_{unit}" for side in ("from", "to"))
        if start in fields and end in fields and np.array_equal(fields[start], fields[end], equal_nan=True):
            fields[f"branch.{part}_{unit}"] = fields.pop(start) * factor
            del fields[end]
    return fields


def switch_fields(network: Network, switches: Switches) -> Fields:
    """Switches, one to a branch at most, as columns of the branches."""
    fields = element_fields(network, "switch", switches)
    if (fields.pop("switch.branch") == switches.id).all():
        del fields["switch.id"]
    count = len(network.branches)
    fields = spread(fields, switches.branch, count)
    named_as_none = "switch.id" in fields and not NO_SWITCH.isdisjoint(map(word, switches.id))
    if len(switches) < count or named_as_none:
        fields["switch.switchable"] = _spelt(fields["switch.status"] != "", "no", "yes")
        fields["switch.status"][fields["switch.status"] == ""] = "closed"
    return fields


def spread(fields: Fields, rows: Ints, count: int) -> Fields:
    """Columns of `count` blanks, with the values in these rows."""
    result = {}
    for key, values in fields.items():
        result[key] = np.full(count, "" if values.dtype == object else np.nan, dtype=values.dtype)
        result[key][rows] = values
    return result


def _spelt(codes: NDArray[Any], *words: str) -> Texts:
    return np.array(words, dtype=object)[codes.astype(np.int64)]
