"""What a REDS file means."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tieswitch.errors import InputError, listed
from tieswitch.files import decode, read_bytes
from tieswitch.formats.reds.layout import Layout
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.elements import Branches, Buses, Loads, Sources, Switches
from tieswitch.network.model import Network, Origin, ReadOptions, with_origin
from tieswitch.network.validation import ElementError


@dataclass(frozen=True)
class RedsFile(Origin):
    """The file as it was. `kv` is set if the network has another base voltage than the file."""

    content: bytes
    kv: float | None


def read(path: Path, options: ReadOptions) -> Network:
    content = read_bytes(path)
    layout = Layout(decode(content)[0])
    with np.errstate(all="ignore"):  # validation names whatever overflows
        network = _network(layout, options.kv, options.all_lines)
    return with_origin(network, RedsFile(content, None if options.kv == layout.base("V_base") else options.kv))


def _network(layout: Layout, kv: float | None, all_lines: bool) -> Network:
    notes: list[str] = []
    kv, ohm_per_unit, kw_per_unit = _units(layout, kv, notes)
    closed, ties, places = (layout.table(section) for section in ("Branch", "Tie", "Node"))
    feeders = np.array(layout.whole_numbers("Feeder_node_ids"), dtype=np.int64)
    number, start, end, r, x = (np.concatenate([closed[name], ties[name]]) for name in ties.dtype.names or ())
    nodes, rows = np.unique(np.concatenate([start, end, feeders, places["node"]]), return_inverse=True)
    start, end, fed, placed = np.split(rows, np.cumsum([len(number), len(number), len(feeders)]))
    locked = np.concatenate([closed["S_NS"] == "NS", np.zeros(len(ties), dtype=bool)])
    _check_counts(layout, len(nodes), len(feeders), int(locked.sum()))

    loaded = np.flatnonzero((closed["PL"] != 0) | (closed["QL"] != 0))
    at, first, counts = np.unique(end[loaded], return_index=True, return_counts=True)
    if (counts > 1).any():
        notes.append(f"several rows give a load for node {listed(nodes[at[counts > 1]].tolist())}; they are added up")
    p_kw, q_kvar = (kw_per_unit * np.bincount(end[: len(closed)], closed[name])[at] for name in ("PL", "QL"))
    buses = Buses(id=nodes, kv=kv, **_coordinates(layout, nodes, placed, places))
    branches = Branches(id=number, from_bus=start, to_bus=end, r_ohm=r * ohm_per_unit, x_ohm=x * ohm_per_unit)
    rows = np.arange(len(number))
    try:
        return Network(
            buses=buses,
            branches=branches,
            switches=Switches(id=branches.id, branch=rows, closed=rows < len(closed), locked=locked & (not all_lines)),
            sources=Sources(id=feeders, bus=fed),
            loads=Loads(id=buses.id[at], bus=at, p_kw=p_kw, q_kvar=q_kvar),
            notes=tuple(notes),
        )
    except ElementError as error:
        if error.element == "bus":
            raise
        if error.element == "source":
            raise layout.error(layout.headers["Feeder_node_ids"], str(error)) from error
        row = loaded[first[error.row]] if error.element == "load" else error.row
        raise layout.error([*layout.rows["Branch"], *layout.rows["Tie"]][row], str(error)) from error


def _units(layout: Layout, kv: float | None, notes: list[str]) -> tuple[float, float, float]:
    """The base voltage, and what one unit of the file is in ohms and in kW."""
    per_unit, stated_kv = layout.count("PU"), layout.base("V_base")
    if per_unit not in (0, 1):
        raise layout.error(layout.headers["PU"], f".PU must be 0 or 1, not {per_unit}")
    if kv and stated_kv and kv != stated_kv and per_unit:
        notes.append("the file's impedances are per unit, so --kv changes amperes but not losses")
    kv = kv or stated_kv
    if not per_unit:
        if kv is None:
            raise InputError("the impedances are in ohms and there is no .V_base; give the base voltage with --kv")
        return kv, 1.0, 1.0
    if (mva := layout.base("S_base")) is None:
        raise layout.error(layout.headers["PU"], "the values are per unit, but there is no .S_base")
    if kv is None:
        kv = 1.0
        notes.append("there is no .V_base, so 1 kV is assumed; losses and per-unit voltages do not depend on it")
    return kv, kv * kv / mva, 1e3 * mva


def _check_counts(layout: Layout, nodes: int, feeders: int, without_switch: int) -> None:
    closed, ties = len(layout.rows["Branch"]), len(layout.rows["Tie"])
    for header, what, found in (
        ("Branch_count", "rows under .Branch and .Tie", [closed + ties]),
        ("Tie_count", "rows under .Tie", [ties]),
        ("Sectionalizing_count", "rows under .Branch", [closed, closed - without_switch]),
        ("Nodes", "nodes", [nodes]),
        ("Feeders", "feeder nodes", [feeders]),
    ):
        # The first is required: without it a file cut off between two rows would pass.
        if (header in layout.headers or header == "Branch_count") and (stated := layout.count(header)) not in found:
            hint = "; is it cut off?" if stated > found[0] else ""
            raise layout.error(
                layout.headers[header], f".{header} is {stated}, but the file has {found[0]} {what}{hint}"
            )


def _coordinates(layout: Layout, nodes: Ints, placed: Ints, places: NDArray[Any]) -> dict[str, Floats]:
    if not len(placed):
        return {}
    counts = np.bincount(placed, minlength=len(nodes))
    if (counts > 1).any():
        row = np.flatnonzero(counts[placed] > 1)[-1]
        raise layout.error(layout.rows["Node"][row], f"node {places['node'][row]} has coordinates more than once")
    if not counts.all():
        cause = f"the coordinates end here, and node {nodes[counts.argmin()]} has none; is the file cut off?"
        raise layout.error(layout.rows["Node"][-1], cause)
    order = np.argsort(placed)
    columns = {axis: places[axis][order] for axis in "xy"}
    # Files without a drawing put node n at (n + a, n + b), wrapping round.
    placeholders = all(np.ptp((values - nodes) % len(nodes)) == 0 for values in columns.values())
    return {} if placeholders else columns
