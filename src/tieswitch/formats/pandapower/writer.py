"""A new net from a network of another origin, as tables and as a JSON file."""

import json
from typing import Any

import numpy as np

from tieswitch.formats.pandapower.export import Export
from tieswitch.formats.pandapower.export_branches import BranchExport
from tieswitch.formats.pandapower.injections import SOURCE_LIMITS
from tieswitch.formats.pandapower.voltage_dependence import SHARES
from tieswitch.formats.shared.bus_branch import islands
from tieswitch.formats.shared.frame import Columns
from tieswitch.network.columns import Floats, Ints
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


def write_injections(export: Export) -> None:
    """Add every element that stands at one bus. The switches must be there already."""
    network = export.network
    sources, loads, generators, shunts = network.sources, network.loads, network.generators, network.shunts
    limits = {
        theirs: getattr(sources, ours) / 1e3 for ours, theirs in (SOURCE_LIMITS | {"max_s_kva": "sn_mva"}).items()
    }
    voltage = {"vm_pu": sources.v_pu, "va_degree": sources.angle_deg}
    export.add("ext_grid", sources, True, bus=sources.bus, **voltage, **limits)
    rated = sources.id[~np.isnan(sources.max_s_kva)]
    export.note("source", rated, "its kVA rating goes in an extra column sn_mva, which pandapower does not use")
    fixed, v_pu = np.isnan(generators.v_set_pu), generators.v_set_pu
    for name, table, which in (("load", loads, True), ("sgen", generators, fixed)):
        export.add(name, table, which, bus=table.bus, p_mw=table.p_kw / 1e3, q_mvar=table.q_kvar / 1e3)
    at_set_point = 1 + generators.p_impedance_fraction * (v_pu**2 - 1) + generators.p_current_fraction * (v_pu - 1)
    export.add("gen", generators, ~fixed, bus=generators.bus, p_mw=generators.p_kw * at_set_point / 1e3, vm_pu=v_pu)
    powers = {"p_mw": shunts.p_kw / 1e3, "q_mvar": shunts.q_kvar / 1e3}
    export.add("shunt", shunts, True, bus=shunts.bus, vn_kv=network.buses.kv[shunts.bus], **powers)

    def joined(column: str, sign: int = 1) -> Floats:
        return np.concatenate([getattr(loads, column), sign * getattr(generators, column)[fixed]])

    shares = np.array([joined(column) for column in SHARES])
    if shares.any():
        bus = np.concatenate([loads.bus, generators.bus[fixed]])
        _write_shares(export, bus, np.array([joined("p_kw", -1), joined("q_kvar", -1)]) / 1e3, shares)


def _write_shares(export: Export, bus: Ints, power: Floats, shares: Floats) -> None:
    """Give all loads at a bus the shares of its net power, since runpp applies one set of shares to that."""
    switch, load, count = export.tables["switch"], export.tables["load"], len(export.tables["bus"])
    fuses = (switch["et"] == "b") & switch["closed"] & (switch["z_ohm"] == 0)
    group_of_bus = islands(count, switch["bus"][fuses], switch["element"][fuses])
    group = group_of_bus[bus]

    def total(values: Floats) -> Floats:
        return np.array([np.bincount(group, row, count) for row in values])

    common, some_bus = np.zeros((len(SHARES), count)), np.zeros(count, dtype=np.int64)
    common[:, group], some_bus[group] = shares, bus
    mixed = total((shares != common[:, group]) | (shares[::2] + shares[1::2] > 1).any(axis=0)).any(axis=0)
    net, size = total(power), total(np.abs(power))
    impedance, current = total(power * shares[::2]), total(power * shares[1::2])
    # runpp refuses a negative constant-power share. A load of constant impedance, and a shunt that cancels it, turn
    # the net power so that the share is positive.
    constant = net - impedance - current
    awkward = mixed & ((impedance != 0) | (current != 0)) & ((constant * net < 0) | (np.abs(net) < 1e-3 * size))
    extra = np.where(awkward, np.copysign(size, constant) - net, 0)
    common[::2, mixed] = np.nan_to_num((impedance + extra) / (net + extra))[:, mixed]
    common[1::2, mixed] = np.nan_to_num(current / (net + extra))[:, mixed]

    balanced = awkward.any(axis=0)
    needed = balanced | (common.any(axis=0) & (np.bincount(group_of_bus[load["bus"]], minlength=count) == 0))
    name = "voltage dependence"
    load.add(int(needed.sum()), name=name, bus=some_bus[needed], p_mw=extra[0, needed], q_mvar=extra[1, needed])
    at = some_bus[balanced]
    cancelling = {"p_mw": -extra[0, balanced], "q_mvar": -extra[1, balanced]}
    export.tables["shunt"].add(len(at), name=name, bus=at, vn_kv=export.network.buses.kv[at], **cancelling)
    percent = 100 * common[:, group_of_bus[load["bus"]]]
    percent[::2] = np.where(percent[::2] + percent[1::2] > 100, 100 - percent[1::2] - 1e-10, percent[::2])  # rounding
    for column, values in zip(SHARES.values(), percent, strict=True):
        load[column][:] = values
    export.note(
        "bus",
        export.network.buses.id[some_bus[mixed | needed]],
        "runpp knows one voltage dependence for each bus, so its loads are written with that of the bus's net power",
    )
