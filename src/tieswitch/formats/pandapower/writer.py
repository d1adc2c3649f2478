"""A new net from a network of another origin, as tables and as a JSON file."""

import json
from typing import Any

import numpy as np

from tieswitch.formats.pandapower.export import Export
from tieswitch.formats.pandapower.export_branches import BranchExport
from tieswitch.formats.pandapower.export_injections import write_injections
from tieswitch.formats.shared.frame import Columns
from tieswitch.network.model import Network

# The layout of the tables that we write. Later versions of pandapower add their own columns when they load it.
_VERSIONS = {"version": "3.2.0", "format_version": "3.1.0"}


def new_net(network: Network) -> tuple[dict[str, Any], dict[str, Columns], list[str]]:
    """The net's single values, its tables, and notes on what pandapower cannot hold."""
    with np.errstate(all="ignore"):  # every element's formulae run on every branch, and one result is chosen
        export = Export(network)
        BranchExport(export).write()
        write_injections(export)
        tables = export.finish()
    return {"name": network.name, "f_hz": float(network.frequency_hz), "sn_mva": 1.0}, tables, export.notes


def as_json(scalars: dict[str, Any], tables: dict[str, Columns]) -> bytes:
    """The file that pandapower's `from_json` loads."""
    entries = {name: _stored(columns) for name, columns in tables.items()} | scalars | _VERSIONS
    net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": entries}
    return json.dumps(net, indent=2).encode()


def _stored(columns: Columns) -> dict[str, Any]:
    data = {name: values for name, values in columns.items() if name != "index"}
    lists = [np.where(values != values, np.array(None), values).tolist() for values in data.values()]
    split = {"columns": list(data), "index": columns["index"].tolist(), "data": list(zip(*lists, strict=True))}
    return {
        "_module": "pandas.core.frame",
        "_class": "DataFrame",
        "_object": json.dumps(split, separators=(",", ":")),
        "orient": "split",
        "dtype": {name: str(values.dtype) for name, values in data.items()},
    }
