"""What makes a network invalid. Each error names the element and the cause."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tieswitch.errors import InputError
from tieswitch.network.columns import Bools, Floats, Ints, Table
from tieswitch.network.elements import (
    TABLES,
    Device,
    End,
    Kind,
)

if TYPE_CHECKING:
    from tieswitch.network.model import Network

# Far beyond any real quantity in the model's units, and small enough that products of several do not overflow.
_LARGEST = 1e15


class ElementError(InputError):
    """An invalid element. A reader can turn `element` ("bus", "branch", ...) and `row` into a place in its file."""

    def __init__(self, message: str, element: str = "", row: int = 0) -> None:
        super().__init__(message)
        self.element = element
        self.row = row


class _Check:
    def __init__(self, element: str, table: Table) -> None:
        self.element = element
        self.table = table

    def refuse(self, bad: Bools, cause: str, values: NDArray[Any] | None = None) -> None:
        if bad.any():
            row = int(bad.argmax())
            shown = "" if values is None else f" ({values[row]:g})"
            raise ElementError(f"{self.element} {self.table.id[row]}: {cause}{shown}", self.element, row)

    def basics(self, rows_of: dict[str, int]) -> None:
        ids = self.table.id.tolist()
        distinct = set(ids)
        if "" in distinct:
            raise ElementError(f"a {self.element} has no id", self.element, ids.index(""))
        if len(distinct) < len(ids):
            repeated = next(each for each, count in Counter(ids).items() if count > 1)
            row = ids.index(repeated, ids.index(repeated) + 1)
            raise ElementError(f"{self.element} {repeated}: this id is used more than once", self.element, row)
        for name, spec in self.table._columns.items():
            values = getattr(self.table, name)
            if name in rows_of:
                self.refuse((values < 0) | (values >= rows_of[name]), f"its {name} does not exist", values)
            elif spec.dtype is float:
                if spec.default == spec.default:  # NaN is allowed only where it is the default
                    self.refuse(np.isnan(values), f"{name} is not a number")
                self.refuse(np.abs(values) > _LARGEST, f"{name} is infinite or absurdly large", values)

    def not_negative(self, *names: str) -> None:
        for name in names:
            self.refuse(getattr(self.table, name) < 0, f"{name} must not be negative", getattr(self.table, name))

    def positive(self, *names: str) -> None:
        for name in names:
            values = getattr(self.table, name)
            self.refuse(values < 1 / _LARGEST, f"{name} must be positive", values)


def validate(network: "Network") -> None:
    """Raise `InputError` for the first fault found."""
    buses, branches, sources = network.buses, network.branches, network.sources
    switches, generators = network.switches, network.generators
    checks = [_Check(element, getattr(network, table)) for element, table in TABLES.items()]
    bus, branch, source, switch, load, generator, _ = checks
    if not len(buses):
        raise InputError("the network has no buses")
    rows_of = {"bus": len(buses), "from_bus": len(buses), "to_bus": len(buses), "branch": len(branches)}
    for check in checks:
        check.basics(rows_of)
    if not len(sources):
        raise InputError("the network has no source (a slack bus, external grid or feeder node) in service")

    bus.positive("kv")
    bus.refuse(buses.v_min_pu > buses.v_max_pu, "v_min_pu is above v_max_pu", buses.v_min_pu)
    branch.positive("ratio", "rating_from_a", "rating_to_a", "max_loading_percent", "emergency_loading_percent")
    branch.not_negative("length_km", "faults_per_km_year", "faults_per_year", "repair_hours")
    source.not_negative("faults_per_year", "repair_hours")
    load.not_negative("customers", "priority")
    branch.refuse(branches.kind > max(Kind), "unknown kind", branches.kind)
    branch.refuse(branches.from_bus == branches.to_bus, "both ends are at the same bus (a self-loop)")
    # One leg of a three-winding transformer's star equivalent can be negative.
    star_leg = (branches.kind == Kind.TRANSFORMER) & (
        buses.auxiliary[branches.from_bus] | buses.auxiliary[branches.to_bus]
    )
    branch.refuse((branches.r_ohm < 0) & ~star_leg, "negative resistance, in ohms", branches.r_ohm)
    switch.refuse((switches.end == End.NONE) | (switches.end > End.BOTH), "unknown end", switches.end)
    switch.refuse(switches.device > max(Device), "unknown device", switches.device)
    switch.positive("rating_a")
    source.positive("v_pu", "max_s_kva")
    generator.positive("v_set_pu")
    for values in (sources.v_pu, sources.angle_deg):
        source.refuse(_disagrees(sources.bus, values), "another source holds its bus at a different voltage")
    generator.refuse(
        _disagrees(generators.bus, generators.v_set_pu), "another generator holds its bus at a different voltage"
    )


def _disagrees(bus: Ints, values: Floats) -> Bools:
    highest = np.full(bus.max(initial=0) + 1, -np.inf)
    np.fmax.at(highest, bus, values)
    return highest[bus] - values > 1e-9
