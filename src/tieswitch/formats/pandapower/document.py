"""A pandapower net as a mapping of entries, from its JSON file or from the object itself.

pandapower's loader imports the modules that a file names. Here those names are only ever compared.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.files import decode
from tieswitch.formats.shared.frame import Columns, Frame, cells, transposed
from tieswitch.formats.shared.json_text import parse

Entries = Mapping[str, Any]

# Columns of our own, for what pandapower has no word. pandapower keeps them and does not use them.
LOCKED = "tieswitch_locked"
AUXILIARY = "tieswitch_auxiliary"
OPERATES_WITH = "tieswitch_operates_with"
TRUE_LENGTH = "tieswitch_length_km"
SOURCE_IMPEDANCE = "tieswitch_source_impedance"


class Document(NamedTuple):
    entries: Entries
    wrapped: bool
    """Whether the entries are under `_object`, as in all but the earliest files."""


def load(content: bytes) -> Document:
    """Parse a file. Its tables stay text until they are asked for."""
    root = parse(decode(content)[0])
    wrapped = isinstance(root, dict) and "_object" in root
    entries = root.get("_object") if wrapped else root
    if wrapped and isinstance(entries, str):
        entries = parse(entries, "the net: ")
    if not isinstance(entries, dict) or "bus" not in entries:
        raise InputError("this is not a pandapower network: it has no bus table")
    if version(entries).startswith(("0.", "1.")):
        raise InputError("the file is from pandapower 1; load it in pandapower and save it again with to_json")
    return Document(entries, wrapped)


def version(entries: Entries) -> str:
    """The version of pandapower that made the net."""
    return str(scalar(entries.get("version")))


def scalar(value: Any) -> Any:
    """A number, truth value or text, out of the wrapping that a NumPy scalar has in a file; else None."""
    if isinstance(value, dict) and value.get("_module") in ("numpy", "builtins"):
        value = value.get("_object")
        if isinstance(value, str):
            try:
                return {"true": True, "false": False}.get(value.lower()) if value.isalpha() else float(value)
            except ValueError:
                return None
    if isinstance(value, np.generic):
        value = value.item()
    return value if isinstance(value, int | float | str) else None


def is_table(value: Any) -> bool:
    """Whether an entry is a DataFrame, stored or live."""
    return value.get("_class") == "DataFrame" if isinstance(value, dict) else hasattr(value, "columns")


def stored_table(name: str, value: dict[str, Any]) -> tuple[Columns, list[Any]]:
    """The columns and the index of a table in a file."""
    text = value.get("_object")
    split = parse(text, f"table {name}: ") if isinstance(text, str) else text
    if not (isinstance(split, dict) and isinstance(split.get("index"), list) and isinstance(split.get("data"), list)):
        raise InputError(f'table {name}: expected "columns", "index" and "data", as pandapower\'s to_json writes them')
    if len(split["index"]) != len(split["data"]):
        raise InputError(f"table {name}: it has {len(split['data']):,} rows and {len(split['index']):,} indices")
    return transposed(f"table {name}", split.get("columns"), split["data"]), split["index"]


def table(entries: Entries, name: str) -> Frame:
    """One table, which is empty if the net lacks it."""
    value, prefix = entries.get(name), "" if name == "bus" else f"{name}:"
    if name in entries and not is_table(value):
        raise InputError(f"{name} is not a table as pandapower 2 and later store them")
    if isinstance(value, dict):
        columns, index = stored_table(name, value)
        return Frame.of(name, columns, cells(index), id_prefix=prefix)
    if value is None or not len(value):
        return Frame.of(name, {}, np.zeros(0))
    if not value.columns.is_unique:
        raise InputError(f"table {name}: two columns have the same name")
    columns = {column: _array(series) for column, series in value.items()}
    return Frame.of(name, columns, value.index.to_numpy(), id_prefix=prefix)


def _array(series: Any) -> Any:
    plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf"
    return series.to_numpy() if plain else np.where(series.isna(), np.array(None), series.to_numpy(dtype=object))
