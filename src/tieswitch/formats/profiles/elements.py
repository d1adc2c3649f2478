"""Finding loads, generators and buses by what a title calls them."""

import re
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tieswitch.network.columns import Ints, Table
from tieswitch.network.model import Network

KINDS = {"load": "load", "gen": "generator", "generator": "generator", "bus": "bus", "node": "bus"}
"""By the words for them."""
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_TABLE_PREFIX = re.compile(r"^(?:load|s?gen):")


class Element(NamedTuple):
    """A row of one kind's table; `ALL` stands for every row."""

    kind: str
    row: int


ALL = -1


def loose(text: str) -> str:
    """Text without letter case and with any separator as a space, so that `Load3` is `load_3`, but 1.2 is not 12."""
    return " ".join(_TOKEN.findall(text.casefold()))


class Elements:
    """The look-ups are built on first use, which a table of scale factors never makes."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.tables: dict[str, Table] = {"load": network.loads, "generator": network.generators, "bus": network.buses}

    def spelling(self, element: Element) -> str:
        """The way to name an element that can mean no other."""
        id = str(self.tables[element.kind].id[element.row])
        return id if element.kind != "bus" and ":" in id else f"{element.kind}:{id}"

    def find(self, text: str) -> list[Element]:
        """Everything that the text could mean, without those that come to the same."""
        words = loose(text)
        if kind := KINDS.get(words.removesuffix("s")) or KINDS.get(words) or {"generation": "generator"}.get(words):
            return [Element(kind, ALL)]
        if ":" in text and (exact := self._exact.get(text)):
            return exact
        first, _, rest = words.partition(" ")
        found = {*self._loose.get(words, ()), *(e for e in self._loose.get(rest, ()) if e.kind == KINDS.get(first))}
        if len(found) > 1:
            found -= {each for each in found if each.kind == "bus" and self._only_load(each.row) in found}
        return sorted(found)

    def at_bus(self, kind: str, bus: int) -> Ints:
        """The rows of the loads or generators at a bus."""
        order, buses = self._by_bus[kind]
        return order[np.searchsorted(buses, bus) : np.searchsorted(buses, bus, side="right")]

    def _only_load(self, bus: int) -> Element | None:
        loads = self.at_bus("load", bus)
        return Element("load", int(loads[0])) if len(loads) == 1 and not len(self.at_bus("generator", bus)) else None

    @cached_property
    def _by_bus(self) -> dict[str, tuple[Ints, Ints]]:
        buses = {"load": self.network.loads.bus, "generator": self.network.generators.bus}
        return {kind: (np.argsort(bus, kind="stable"), np.sort(bus)) for kind, bus in buses.items()}

    @cached_property
    def _exact(self) -> dict[str, list[Element]]:
        found = defaultdict(list)
        for kind, table in self.tables.items():
            for row in range(len(table)):
                found[self.spelling(Element(kind, row))].append(Element(kind, row))
        return found

    @cached_property
    def _loose(self) -> dict[str, list[Element]]:
        found = defaultdict(list)
        for kind, table in self.tables.items():
            for row, (id, name) in enumerate(zip(table.id.tolist(), table.name.tolist(), strict=True)):
                for words in set(map(loose, {id, name, _TABLE_PREFIX.sub("", id)})) - {""}:
                    found[words].append(Element(kind, row))
        return found
