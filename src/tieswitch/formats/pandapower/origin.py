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
from tieswitch.formats.pandapower.switches import States
from tieswitch.formats.shared.draft import check_same_layout
from tieswitch.formats.shared.frame import Frame
from tieswitch.formats.shared.json_text import Edits, edited
from tieswitch.network.model import Network, Origin


def net_entries(net: Any) -> Entries:
    """Check that the user passed a net."""
    if not isinstance(net, Mapping) or not hasattr(net.get("bus"), "columns"):
        raise InputError(f"expected a pandapower net, not {type(net).__name__}; for a file, use tieswitch.read")
    return net


def _set_states(net: Any, states: States, network: Network) -> None:
    for cells in states.cells:
        if len(cells.positions):
            column = net[cells.table][cells.column].to_numpy(copy=True)
            column[cells.positions] = network.switches.closed[cells.switches]
            net[cells.table][cells.column] = column


@dataclass(frozen=True, eq=False, repr=False)
class NetOrigin(Origin):
    """What a file and an object have in common. `caveats` are said whenever the net is given back."""

    states: States
    caveats: tuple[str, ...]

    def entries(self) -> Entries:
        """The net as it was read."""
        raise NotImplementedError

    def to_json(self, network: Network) -> bytes:
        """The net's file, in the network's state."""
        raise NotImplementedError

    def to_net(self, network: Network) -> tuple[Any, list[str]]:
        """A new net in the network's state, and what it lacks."""
        raise NotImplementedError

    def apply_to(self, target: Any, network: Network) -> None:
        theirs, states = read_entries(net_entries(target), self.states.all_lines)
        check_same_layout(network, theirs)
        _set_states(target, states, network)

    def idle_switches(self) -> tuple[str, ...]:
        return self.states.idle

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
            names |= {id: name for id, name in zip(frame.ids(f"{kind}:"), frame.texts("profile"), strict=True) if name}
        return {name: table(stored, name) for name, value in stored.items() if is_table(value)}, names


@dataclass(frozen=True, eq=False, repr=False)
class FileOrigin(NetOrigin):
    """A JSON file, byte for byte."""

    content: bytes

    def entries(self) -> Entries:
        return load(self.content).entries

    def to_json(self, network: Network) -> bytes:
        document = load(self.content)
        edits: Edits = {}
        for cells in self.states.cells:
            frame, closed = table(document.entries, cells.table), network.switches.closed[cells.switches]
            if len(changed := np.flatnonzero(frame.where(cells.positions).flags(cells.column) != closed)):
                column = list(frame.columns).index(cells.column)
                rows = {int(cells.positions[each]): {column: bool(closed[each])} for each in changed}
                edits[cells.table] = {"_object": {"data": rows}}
        return edited(self.content, {"_object": edits} if document.wrapped and edits else edits)

    def to_net(self, network: Network) -> tuple[Any, list[str]]:
        net, lost = revived(self.entries())
        _set_states(net, self.states, network)
        return net, [*self.caveats, *lost]


@dataclass(frozen=True, eq=False, repr=False)
class ObjectOrigin(NetOrigin):
    """A net's entries, each pickled here: that is the quickest copy, and shares nothing with the user's net."""

    pickles: dict[str, bytes]

    @classmethod
    def of(cls, net: Entries, states: States) -> "ObjectOrigin":
        """Copy a net."""
        pickles, lost = {}, []
        for name, value in net.items():
            if not str(name).startswith("_"):
                try:
                    pickles[name] = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
                except (pickle.PicklingError, AttributeError, TypeError) as error:
                    lost.append(f"net.{name} is left out, as it could not be copied ({error}); apply_to keeps it")
        return cls(states, tuple(lost), pickles)

    def entries(self) -> Entries:
        return {name: pickle.loads(value) for name, value in self.pickles.items()}

    def to_json(self, network: Network) -> bytes:
        net = self.to_net(network)[0]
        try:
            return str(pandapower().to_json(net)).encode()
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"pandapower cannot save this net as JSON: {error}") from error

    def to_net(self, network: Network) -> tuple[Any, list[str]]:
        net = net_from_entries(self.entries())
        _set_states(net, self.states, network)
        return net, list(self.caveats)
