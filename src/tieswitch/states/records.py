"""A solved state's buses and branches as columns, for JSON and for DataFrames."""

from typing import Any

import numpy as np

from tieswitch.extras import require
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.elements import End, Kind
from tieswitch.network.model import Network
from tieswitch.powerflow.flow import Flow


def bus_columns(network: Network, v_pu: Floats, angle_deg: Floats, feeder_head: Ints) -> dict[str, Any]:
    buses = network.buses
    feeder = np.append(network.branches.id, np.array([None]))[feeder_head >> 1]
    columns = {"id": buses.id, "name": buses.name, "v_pu": v_pu, "angle_deg": angle_deg, "feeder": feeder}
    return {name: values[~buses.auxiliary] for name, values in columns.items()}


def branch_columns(network: Network, flow: Flow, current_a: Floats) -> dict[str, Any]:
    buses, branches = network.buses, network.branches
    power = flow.power_from[0] + 0.0  # no negative zeros
    columns: dict[str, Any] = {
        "id": branches.id,
        "name": branches.name,
        "from_bus": buses.id[branches.from_bus],
        "to_bus": buses.id[branches.to_bus],
        "closed": flow.ends == End.BOTH,
        "p_from_kw": power.real,
        "q_from_kvar": power.imag,
        "current_a": current_a,
        "loading_percent": flow.loading_percent[0],
        "losses_kw": flow.branch_losses_kw[0],
    }
    return {name: values[branches.kind != Kind.SOURCE_IMPEDANCE] for name, values in columns.items()}


def as_records(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """One dictionary for each row, with None for NaN, which is not JSON."""
    lists = [np.where(values == values, values, np.array(None)).tolist() for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def as_frame(columns: dict[str, Any], index: str) -> Any:
    return require("pandas", extra="report", purpose="a DataFrame").DataFrame(columns).set_index(index)
