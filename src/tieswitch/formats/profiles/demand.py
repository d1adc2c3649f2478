"""From a table's columns to the demand at each bus."""

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.cells.grid import shown
from tieswitch.formats.profiles.elements import ALL, Element, Elements
from tieswitch.formats.profiles.table import Table
from tieswitch.formats.profiles.titles import ENERGY, Target, Titles
from tieswitch.network.columns import Floats, Ints
from tieswitch.network.elements import Injections, Loads
from tieswitch.network.model import Network
from tieswitch.network.profiles import Terms, joined, terms_of

_PLAUSIBLE_SCALE = 10


class Following:
    """For P and Q of each load or generator: the column of the series that it follows, and its factor on that.

    All start with their own values, on column 0, which holds ones.
    """

    def __init__(self, table: Injections, sign: int) -> None:
        self.table = table
        self.sign = sign
        self.column: dict[str, Ints] = {quantity: np.zeros(len(table), dtype=np.int64) for quantity in "pq"}
        self.factor: dict[str, Floats] = {"p": sign * table.p_kw, "q": sign * table.q_kvar}

    @classmethod
    def of(cls, network: Network) -> dict[str, "Following"]:
        """By kind."""
        return {"load": cls(network.loads, 1), "generator": cls(network.generators, -1)}

    def terms(self) -> Terms:
        return terms_of(self.table, self.column["p"], self.factor["p"], self.column["q"], self.factor["q"])


def read_demand(table: Table, titles: Titles, hours: Floats) -> tuple[Floats, Terms, list[str]]:
    """The series, the terms on it, and notes."""
    keys = {column: title.field.key for column, title in table.titles.items() if title.field}
    targets = {column: titles.targets[key] for column, key in keys.items() if key in titles.targets}
    if not targets:
        raise table.error("no column gives load or generation; add load_scale, gen_scale or one such as load_3_p_kw")
    demand = _Demand(table, titles.elements, targets)
    series = np.ones((len(hours), len(targets) + 1))
    # Scale factors for all go first, so that an element's own column takes their place.
    for number, column in enumerate(sorted(targets, key=lambda each: targets[each].element.row != ALL), 1):
        unit = table.titles[column].unit
        series[:, number] = table.numbers(column, None) / (hours if unit and unit.basis == ENERGY else 1)
        demand.follow(column, number)
        if targets[column].quantity == "scale" and (largest := np.abs(series[:, number]).max()) > _PLAUSIBLE_SCALE:
            demand.note(f"a factor of {largest:g}; for percentages, add % to the title", column)
        if targets[column].element.row == ALL and len(negative := np.flatnonzero(series[:, number] < 0)):
            cause = "a negative factor reverses the power: loads produce, and generators consume"
            demand.note(cause, column, int(negative[0]))
    return series, demand.terms(), demand.notes + demand.unset()


class _Demand:
    def __init__(self, table: Table, elements: Elements, targets: dict[str, Target]) -> None:
        self.notes: list[str] = []
        self._table = table
        self._elements = elements
        self._targets = targets
        self._kinds = Following.of(elements.network)
        buses = {each.element.row for each in targets.values() if each.element.kind == "bus"}
        self._bus_rows = {bus: row for row, bus in enumerate(sorted(buses))}
        self._at_buses = Following(_bus_loads(elements.network, np.array(sorted(buses), dtype=np.int64)), 1)
        self._set_by: dict[Target, str] = {}
        self._netted: dict[str, None] = {}

    def note(self, cause: str, column: str, row: int | None = None) -> None:
        self.notes.append(str(self._table.error(cause, column, row)))

    def follow(self, column: str, number: int) -> None:
        """Let whatever a column of the table sets follow column `number` of the series."""
        element, quantity = self._targets[column]
        if element.row == ALL and not len(self._kinds[element.kind].table):
            self.note(f"the network has no {element.kind} to scale", column)
        for each in "pq" if quantity == "scale" else quantity:
            self._claim(Target(element, each), column)
            if element.kind == "bus":
                self._follow_bus(element.row, each, column, number)
                continue
            following = self._kinds[element.kind]
            following.column[each][slice(None) if element.row == ALL else element.row] = number
            if quantity != "scale":
                charges = following.table.id[element.row].startswith("storage:")  # pandapower's sign
                following.factor[each][element.row] = 1 if charges else following.sign

    def _follow_bus(self, bus: int, quantity: str, column: str, number: int) -> None:
        scales = self._targets[column].quantity == "scale"
        for kind, following in self._kinds.items():
            for row in self._elements.at_bus(kind, bus).tolist():
                self._claim(Target(Element(kind, row), quantity), column)
                following.column[quantity][row] = number
                if not scales:
                    following.factor[quantity][row] = 0
                if kind == "generator":
                    self._netted[following.table.id[row]] = None
        if not scales:
            self._at_buses.column[quantity][self._bus_rows[bus]] = number
            self._at_buses.factor[quantity][self._bus_rows[bus]] = 1

    def _claim(self, target: Target, column: str) -> None:
        if (first := self._set_by.setdefault(target, column)) != column:
            other = shown(self._table.titles[first].text)
            raise self._table.error(f"this sets the same {target.element.kind} as {other}; remove one of them", column)

    def terms(self) -> Terms:
        return joined([each.terms() for each in (*self._kinds.values(), self._at_buses)])

    def unset(self) -> list[str]:
        """Notes on what the table may have been meant to set otherwise."""
        notes = []
        if self._netted:
            notes.append(f"a bus's column stands for all at that bus, also the generators {listed(list(self._netted))}")
        for kind, each in self._kinds.items():
            p_stays, q_stays = ((each.column[quantity] == 0) & (each.factor[quantity] != 0) for quantity in "pq")
            for stays, what in ((p_stays, "P"), (q_stays & ~p_stays, "Q")):
                if stays.any():
                    ids = listed(each.table.id[stays].tolist())
                    notes.append(f"{kind}s with no column for {what} keep the network's value at every step: {ids}")
        return notes


def _bus_loads(network: Network, buses: Ints) -> Loads:
    """An empty load at each bus, with the voltage dependence of the bus's loads, weighted by their size."""
    loads, count = network.loads, len(network.buses)
    shares = {}
    for quantity, power in (("p", loads.p_kw), ("q", loads.q_kvar)):
        weight = np.abs(power) + 1e-12  # loads of nothing count alike
        total = np.maximum(np.bincount(loads.bus, weight, count)[buses], 1e-12)
        for name in (f"{quantity}_current_fraction", f"{quantity}_impedance_fraction"):
            shares[name] = np.bincount(loads.bus, weight * getattr(loads, name), count)[buses] / total
    return Loads(id=buses, bus=buses, p_kw=0, **shares)
