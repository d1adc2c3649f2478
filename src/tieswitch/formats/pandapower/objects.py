"""Making pandapower's own objects. No other module needs pandapower or pandas."""

from contextlib import suppress
from typing import Any

from tieswitch.errors import InputError
from tieswitch.extras import require
from tieswitch.formats.pandapower.document import Entries, is_table, scalar, stored_table
from tieswitch.formats.shared.frame import Columns

_DTYPES = ("bool", "boolean", "float64", "int32", "int64", "Int64", "uint32")


def pandapower() -> Any:
    """The package itself."""
    return require("pandapower", extra="pandapower", purpose="making a pandapower net")


def _data_frame(columns: Columns, index: Any) -> Any:
    pandas = require("pandas", extra="pandapower", purpose="making a pandapower net")
    return pandas.DataFrame(columns, index=pandas.Index(index, dtype=None if len(index) else "int64"))


def net_from_entries(entries: Entries) -> Any:
    """An empty net with these entries put in."""
    net = pandapower().create_empty_network()
    net.update(entries)
    return net


def net_from_tables(scalars: dict[str, Any], tables: dict[str, Columns]) -> Any:
    """A net from tables whose `index` column is their index."""
    net = net_from_entries(scalars)
    for name, columns in tables.items():
        frame = _data_frame({key: values for key, values in columns.items() if key != "index"}, columns["index"])
        for column, dtype in net[name].dtypes.items():  # whatever the installed version has besides
            if column not in frame:
                frame[column] = False if dtype == "bool" else None
            blank_integers = dtype.kind in "iu" and frame[column].isna().any()  # pandapower 3.2 has such columns
            frame[column] = frame[column].astype("Int64" if blank_integers else dtype)
        net[name] = frame
    return net


def revived(entries: Entries) -> tuple[Any, list[str]]:
    """A net from a file's plain data, and notes on the entries that are more than data."""
    plain, lost = {}, []
    for name, value in entries.items():
        try:
            if not name.startswith("_"):
                plain[name] = _plain(name, value)
        except (InputError, RecursionError):
            lost.append(f"net.{name} is left out: it is not plain data, and only pandapower's own loader rebuilds it")
    net = net_from_entries(plain)
    if "format_version" not in plain:
        net["format_version"] = net["version"]
    try:
        return pandapower().convert_format(net), lost
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"pandapower cannot bring this net up to its own version: {error}") from error


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(name, each) for each in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value:
        return {key: _plain(name, each) for key, each in value.items()}
    if not is_table(value):
        if scalar(value) is None:
            raise InputError(f"{name} holds an object that only the code it names could rebuild")
        return scalar(value)
    columns, index = stored_table(name, value)
    if any(dict in set(map(type, values)) and "_module" in str(values.tolist()) for values in columns.values()):
        raise InputError(f"{name} holds an object that only the code it names could rebuild")
    frame, dtypes = _data_frame(columns, index), value.get("dtype")
    for column in columns if isinstance(dtypes, dict) else ():
        if value["dtype"].get(column) in _DTYPES:
            with suppress(TypeError, ValueError, OverflowError):
                frame[column] = frame[column].astype(value["dtype"][column])
    return frame
