"""The user's own net, kept so that it can be given back with new switch states."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieswitch.errors import InputError
from tieswitch.formats.pandapower.document import Entries, is_table, load, table
from tieswitch.formats.pandapower.objects import net_from_entries, pandapower, revived
from tieswitch.formats.pandapower.reader import read_entries
from tieswitch.formats.shared.draft import check_same_layout
from tieswitch.formats.shared.frame import Frame
from tieswitch.formats.shared.json_text import Edits, edited
from tieswitch.formats.shared.states import Cells, CellsOrigin, states_in
from tieswitch.network.model import Network


def net_entries(net: Any) -> Entries:
    """Check that the user passed a net."""
    if not isinstance(net, Mapping) or not hasattr(net.get("bus"), "columns"):
        raise InputError(f"expected a pandapower net, not {type(net).__name__}; for a file, use tieswitch.read")
    return net


def _set_states(net: Any, cells: list[Cells], network: Network) -> None:
    for name, column, rows, closed in states_in(cells, network):
        values = net[name][column].to_numpy(copy=True)
        values[rows] = closed
        net[name][column] = values


@dataclass(frozen=True, eq=False, repr=False)
class NetOrigin(CellsOrigin):
    """A JSON file byte for byte, or a net's entries, each pickled here: the quickest copy that shares nothing."""

    data: bytes | dict[str, bytes]
    all_lines: bool

    @classmethod
    def of(cls, net: Entries, cells: list[Cells], all_lines: bool) -> "NetOrigin":
        """Copy a net."""
        pickles, lost = {}, []
        for name, value in net.items():
            if not str(name).startswith("_"):
                try:
                    pickles[name] = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
                except (pickle.PicklingError, AttributeError, TypeError) as error:
                    lost.append(f"net.{name} is left out, as it could not be copied ({error}); apply_to keeps it")
        return cls(cells, tuple(lost), pickles, all_lines)

    def entries(self) -> Entries:
        """The net as it was read."""
        if isinstance(self.data, bytes):
            return load(self.data).entries
        return {name: pickle.loads(value) for name, value in self.data.items()}

    def to_json(self, network: Network) -> bytes:
        """The net's file, in the network's state."""
        if not isinstance(self.data, bytes):
            net = self.to_net(network)[0]
            try:
                return str(pandapower().to_json(net)).encode()
            except (TypeError, ValueError, OverflowError) as error:
                raise InputError(f"pandapower cannot save this net as JSON: {error}") from error
        document = load(self.data)
        edits: Edits = {}
        for name, column, rows, closed in states_in(self.cells, network):
            frame = table(document.entries, name)
            if len(changed := np.flatnonzero(frame.where(rows).flags(column) != closed)):
                place = list(frame.columns).index(column)
                edits[name] = {"_object": {"data": {int(rows[each]): {place: bool(closed[each])} for each in changed}}}
        return edited(self.data, {"_object": edits} if document.wrapped and edits else edits)

    def to_net(self, network: Network) -> tuple[Any, list[str]]:
        """A new net in the network's state, and what it lacks."""
        net, lost = revived(self.entries()) if isinstance(self.data, bytes) else (net_from_entries(self.entries()), [])
        _set_states(net, self.cells, network)
        return net, [*self.caveats, *lost]

    def apply_to(self, target: Any, network: Network) -> None:
        theirs, cells = read_entries(net_entries(target), self.all_lines)
        check_same_layout(network, theirs)
        _set_states(target, cells, network)

    def profiles(self, entries: Entries | None = None) -> tuple[dict[str, Frame], dict[str, str]]:
        """SimBench's profile tables by name, and the name of each element's profile by the element's id.

        `entries` are the net's, if the caller has them already.
        """
        entries = entries or self.entries()
        stored = entries.get("profiles")
        if not isinstance(stored, dict):
            return {}, {}
        names: dict[str, str] = {}
        for kind in ("load", "sgen", "gen", "storage"):
            frame = table(entries, kind)
            names |= {id: name for id, name in zip(frame.ids(), frame.texts("profile"), strict=True) if name}
        return {name: table(stored, name) for name, value in stored.items() if is_table(value)}, names
