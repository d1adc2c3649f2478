"""A network under construction: rows are added in batches and joined at the end."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tieswitch.errors import InputError, listed
from tieswitch.formats.shared.frame import Columns, Frame, Phasors, cells
from tieswitch.formats.shared.states import Cells
from tieswitch.network.columns import Bools, Ints, Table, marked
from tieswitch.network.elements import TABLES, Branches, Buses, End, Generators, Loads, Shunts, Sources, Switches
from tieswitch.network.model import Network


class Rows:
    """A growing table. `defaults` fill the columns that a batch leaves out, and set their types."""

    def __init__(self, **defaults: ArrayLike) -> None:
        self._defaults = {
            name: np.array(each, object if isinstance(each, str) else None) for name, each in defaults.items()
        }
        self._batches: dict[str, list[Any]] = {name: [np.zeros(0, each.dtype)] for name, each in self._defaults.items()}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, count: int, /, **columns: Any) -> Ints:
        """Add `count` rows, and return their row numbers."""
        for name, values in (self._defaults | columns).items():
            dtype = self._defaults[name].dtype
            array = cells(values) if isinstance(values, list) and dtype == np.object_ else np.asarray(values, dtype)
            self._batches[name].append(np.broadcast_to(array, (count,)))
        self._count += count
        return np.arange(self._count - count, self._count)

    def __getitem__(self, column: str) -> Any:
        """A whole column, which may be changed in place."""
        batches = self._batches[column]
        if len(batches) > 1:
            batches[:] = [np.concatenate(batches)]
        return batches[0]

    def columns(self) -> Columns:
        """Every column."""
        return {name: self[name] for name in self._batches}

    def keep(self, rows: Any) -> None:
        """Keep only the rows that a mask marks."""
        self._batches = {name: [values[rows]] for name, values in self.columns().items()}
        self._count = int(rows.sum())


class _Elements(Rows):
    """Rows with the columns of one of the model's tables."""

    def __init__(self, kind: type[Table]) -> None:
        defaults: dict[str, Any] = {name: np.array(col.default or 0, col.dtype) for name, col in kind._columns.items()}
        super().__init__(**defaults | {"name": ""})
        self.kind = kind


class Draft:
    """The tables of a network, and what its reader wants the user to know."""

    def __init__(self) -> None:
        self.buses, self.branches, self.switches = _Elements(Buses), _Elements(Branches), _Elements(Switches)
        self.sources, self.loads = _Elements(Sources), _Elements(Loads)
        self.generators, self.shunts = _Elements(Generators), _Elements(Shunts)
        self.notes: list[str] = []
        self.cells: list[Cells] = []

    def add_branches(
        self, z_ohm: Phasors, y_from_s: Phasors | float = 0.0, y_to_s: Phasors | float = 0.0, **columns: Any
    ) -> Ints:
        """Add pi sections, and return their row numbers."""
        return self.branches.add(
            len(z_ohm),
            r_ohm=z_ohm.real,
            x_ohm=z_ohm.imag,
            g_from_us=y_from_s.real * 1e6,
            b_from_us=y_from_s.imag * 1e6,
            g_to_us=y_to_s.real * 1e6,
            b_to_us=y_to_s.imag * 1e6,
            **columns,
        )

    def note(self, frame: Frame, which: Bools, text: str) -> None:
        """Tell the user something about these elements, if there are any."""
        if which.any():
            self.notes.append(f"{frame.named(which)}: {text}")

    def open_at(self, end: End) -> Bools:
        """The branches that an open switch disconnects at `end`, or at either for `End.BOTH`."""
        opening = ~self.switches["closed"] & (self.switches["end"] & end > 0)
        return marked(len(self.branches), self.switches["branch"][opening])

    def keep_branches(self, kept: Bools, operable: Bools) -> None:
        """Keep the `kept` branches, and the switches of those that are `operable`."""
        stays = operable[self.switches["branch"]]
        self.branches.keep(kept)
        self.switches.keep(stays)
        self.switches["branch"][:] = (np.cumsum(kept) - 1)[self.switches["branch"]]
        now = np.append(np.where(stays, np.cumsum(stays) - 1, -1), -1)  # the last is for those that were gone before
        self.cells = [each._replace(switches=now[each.switches]) for each in self.cells]

    def hold_states(self, frame: Frame, column: str, switches: Ints, end: End = End.BOTH) -> None:
        """Remember which column holds the states of these switches. Its values are not kept."""
        self.cells.append(Cells(replace(frame, columns={}), column, switches, end))

    def fold_self_loops(self) -> None:
        """Replace each branch from a bus to itself by a shunt that draws what it does in its present state."""
        loop = self.branches["from_bus"] == self.branches["to_bus"]
        if not loop.any():
            return
        own = {name: values[loop] for name, values in self.branches.columns().items()}
        z_ohm, tap = own["r_ohm"] + 1j * own["x_ohm"], own["ratio"] * np.exp(1j * np.radians(own["shift_deg"]))
        y_from_s, y_to_s = ((own[f"g_{end}_us"] + 1j * own[f"b_{end}_us"]) / 1e6 for end in ("from", "to"))
        at_from, at_to = ~self.open_at(End.FROM)[loop], ~self.open_at(End.TO)[loop]
        circulating_s = np.where(tap == 1, 0, np.abs(1 - 1 / tap) ** 2 / z_ohm)
        y_s = np.select(
            [at_from & at_to, at_from, at_to],
            [
                circulating_s + y_from_s / own["ratio"] ** 2 + y_to_s,
                (y_from_s + y_to_s / (1 + z_ohm * y_to_s)) / own["ratio"] ** 2,
                y_to_s + y_from_s / (1 + z_ohm * y_from_s),
            ],
        )
        kva = y_s.conj() * self.buses["kv"][own["to_bus"]] ** 2 * 1e3
        draws = kva != 0
        shunts = {"id": own["id"], "name": own["name"], "bus": own["to_bus"], "p_kw": kva.real, "q_kvar": kva.imag}
        self.shunts.add(int(draws.sum()), **{name: values[draws] for name, values in shunts.items()})
        self.notes.append(
            f"branch {listed(own['id'].tolist())}: both ends are at the same bus, so it is never switched"
            + "; what it draws counts as a shunt, with no rating and not as a loss" * bool(draws.any())
        )
        self.keep_branches(~loop, ~loop)

    def network(self, name: str, frequency_hz: float) -> Network:
        """The finished network, validated."""
        tables = {each: (rows := getattr(self, each)).kind(**rows.columns()) for each in TABLES.values()}
        return Network(**tables, name=name, frequency_hz=frequency_hz, notes=tuple(self.notes))


def at_voltage(network: Network, kv: float | None) -> tuple[Network, tuple[str, ...]]:
    """The network relabelled to `kv` with its ohms kept, and what to say when its own file is written back."""
    levels = np.unique(network.buses.kv)
    if kv is None or levels.tolist() == [kv]:
        return network, ()
    if len(levels) > 1:
        shown = listed([f"{level:g}" for level in levels])
        raise InputError(f"kv cannot override a network that has several voltage levels ({shown} kV); leave it out")
    caveat = f"the network keeps its own {levels[0]:g} kV; the {kv:g} kV given for this run is not written"
    return replace(network, buses=network.buses.replace(kv=kv)), (caveat,)


def check_same_layout(network: Network, other: Network) -> None:
    """Refuse `other` unless it has the same buses, branches and switches. Loads and states may differ."""
    for table, columns in (("buses", ""), ("branches", "from_bus to_bus"), ("switches", "branch")):
        ours, theirs = getattr(network, table), getattr(other, table)
        if not np.array_equal(ours.id, theirs.id):
            odd = sorted(set(ours.id) ^ set(theirs.id))
            detail = f"only one of the two has {listed(odd, 4)}" if odd else "they are in another order"
        elif moved := [each for name in columns.split() for each in ours.id[vars(ours)[name] != vars(theirs)[name]]]:
            detail = f"{moved[0]} is connected elsewhere"
        else:
            continue
        raise InputError(f"this is not the network that was optimised: its {table} differ ({detail}); nothing changed")
