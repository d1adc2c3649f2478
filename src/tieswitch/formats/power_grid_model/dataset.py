"""power-grid-model input data as columns, from and to arrays and JSON. Only `as_arrays` needs the package."""

import json
import reprlib
from collections.abc import Mapping
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from tieswitch.errors import InputError
from tieswitch.extras import require
from tieswitch.files import decode
from tieswitch.formats.shared.frame import Columns, cells, transposed
from tieswitch.formats.shared.json_text import parse

Dataset = dict[str, Columns]
"""By component, then by attribute."""

_INFINITIES = {"inf": inf, "+inf": inf, "-inf": -inf}


class Document(NamedTuple):
    rows: dict[str, Any]
    """By component: a list of rows, each an object or a list."""
    attributes: dict[str, Any]
    """By component: what the values of a row that is a list stand for."""
    wrapped: bool
    """Whether the rows are under `data`, as in all but the earliest files."""


def load(content: bytes) -> Document:
    """Parse a file."""
    root = parse(decode(content)[0])
    if not isinstance(root, dict):
        raise InputError("this is not power-grid-model input data: expected a JSON object")
    if "data" not in root:
        return Document(root, {}, False)
    if root.get("type", "input") != "input":
        raise InputError(f'"type" is {reprlib.repr(root["type"])}; only "input" data holds a network')
    if root.get("is_batch"):
        raise InputError('this is a batch; a network has "is_batch": false')
    if not isinstance(root["data"], dict) or not isinstance(root.get("attributes", {}), dict):
        raise InputError('"data" and "attributes" must each be a JSON object, by component')
    return Document(root["data"], root.get("attributes", {}), True)


def from_document(document: Document) -> Dataset:
    """The columns of a file."""
    return {name: _columns(name, rows, document.attributes.get(name)) for name, rows in document.rows.items()}


def _columns(component: str, rows: Any, header: Any) -> Columns:
    kinds = set(map(type, rows)) if isinstance(rows, list) else {None}
    if not kinds <= {list, dict}:
        raise InputError(f"{component}: expected a list of components, each an object or a list")
    if kinds == {list}:
        columns = transposed(component, header, rows)
    else:
        if list in kinds:
            transposed(component, header, [header if type(row) is dict else row for row in rows])  # only to check
            rows = [row if type(row) is dict else dict(zip(header, row, strict=True)) for row in rows]
        names = dict.fromkeys(name for row in rows for name in row)
        if len(names) > 200:  # each costs a whole column
            raise InputError(f"{component}: it has {len(names):,} different attributes; the limit is 200")
        columns = {name: cells([row.get(name) for row in rows]) for name in names}
    for name, values in columns.items():
        if str in set(map(type, values.tolist())) and name != "name":
            columns[name] = cells(_INFINITIES.get(each, each) if type(each) is str else each for each in values)
    return columns


def components(input_data: Any) -> dict[str, Any]:
    """The user's own arrays, by the component's name."""
    if not isinstance(input_data, Mapping):
        raise InputError(f"expected power-grid-model input data, not {type(input_data).__name__}")
    return {str(getattr(key, "value", key)): value for key, value in input_data.items()}


def from_arrays(input_data: Any) -> Dataset:
    """A copy of row-based or columnar input data."""
    dataset = {}
    for component, data in components(input_data).items():
        if isinstance(data, np.ndarray) and data.dtype.names:
            data = {name: data[name] for name in data.dtype.names}
        if not isinstance(data, Mapping) or not all(isinstance(each, np.ndarray) for each in data.values()):
            raise InputError(f"{component}: expected a structured array, or an array for each attribute")
        columns = {name: values.copy() for name, values in components(data).items()}
        if len({values.shape[:1] for values in columns.values()}) > 1 or ("id" in columns and columns["id"].ndim != 1):
            raise InputError(f"{component}: expected one value of each attribute for each id, and not a batch")
        dataset[component] = columns
    return dataset


def with_nan(values: Any) -> Any:
    """A column with NaN for "not available", which in integers is the lowest value."""
    if values.dtype.kind == "i" and (missing := values == np.iinfo(values.dtype).min).any():
        return np.where(missing, nan, values)
    return values


def as_json(dataset: Dataset) -> bytes:
    """The compact form, with a line for each component. Attributes that no component has are left out."""
    attributes, blocks = {}, []
    for component, columns in dataset.items():
        plain = {name: each for name, values in columns.items() if (each := _plain(values)) is not None}
        if plain:
            attributes[component] = list(plain)
            rows = json.dumps(list(zip(*plain.values(), strict=True)))[1:-1]
            if all(values.ndim == 1 and values.dtype.kind in "iuf" for values in columns.values()):
                rows = rows.replace("], [", "],\n      [")
            blocks.append(f"    {json.dumps(component)}: [\n      {rows}\n    ]")
    head = json.dumps({"version": "1.0", "type": "input", "is_batch": False, "attributes": attributes})[1:-1]
    return ("{\n  " + head + ',\n  "data": {\n' + ",\n".join(blocks) + "\n  }\n}\n").encode()


def _plain(values: Any) -> Any:
    numbers, plain = with_nan(values), values.astype(object)
    if (numbers != numbers).all():
        return None
    plain[numbers != numbers] = None
    plain[numbers == inf], plain[numbers == -inf] = "inf", "-inf"
    return plain.tolist()


def as_arrays(dataset: Dataset) -> dict[Any, Any]:
    """Row-based input data, without the attributes that power-grid-model does not know."""
    package = require("power_grid_model", extra="pgm", purpose="making power-grid-model input data")
    arrays = {}
    for component, columns in dataset.items():
        if count := len(columns.get("id", ())):
            try:
                array = arrays[package.ComponentType(component)] = package.initialize_array("input", component, count)
                for name in columns.keys() & set(array.dtype.names):
                    given, shape = with_nan(columns[name]), array[name].shape
                    if given.dtype == np.object_ and len(shape) > 1:  # a value for each phase
                        given = np.array([[None] * 3 if each is None else each for each in given])
                    values = given.astype(float)
                    array[name] = np.where(np.isnan(values), array[name], values)
            except (KeyError, TypeError, ValueError, OverflowError) as error:
                raise InputError(f"{component}: power-grid-model cannot hold this component ({error})") from error
    return arrays
