"""A network under construction: rows are added in batches and joined at the end."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tieswitch.errors import InputError, listed
from tieswitch.formats.shared.frame import Columns, Phasors, cells
from tieswitch.network.columns import Ints, Table
from tieswitch.network.elements import Branches, Buses, Generators, Loads, Shunts, Sources, Switches
from tieswitch.network.model import Network


class Rows:
    """A growing table. `defaults` fill the columns that a batch leaves out, and set their types."""

    def __init__(self, **defaults: ArrayLike) -> None:
        self._defaults = {
            name: np.array(each, object if isinstance(each, str) else None) for name, each in defaults.items()
        }
        self._batches: dict[str, list[Any]] = {name: [np.zeros(0, each.dtype)] for name, each in self._defaults.items()}
        self._count = 0

    @classmethod
    def like(cls, table: type[Table], **more: ArrayLike) -> "Rows":
        """Rows with the columns of one of the model's tables."""
        specs = table._columns.items()
        return cls(**{name: np.array(spec.default or 0, spec.dtype) for name, spec in specs} | {"name": ""} | more)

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


class Draft:
    """The tables of a network, and what its reader wants the user to know."""

    def __init__(self) -> None:
        self.buses, self.branches, self.switches = Rows.like(Buses), Rows.like(Branches), Rows.like(Switches)
        self.sources, self.loads = Rows.like(Sources), Rows.like(Loads)
        self.generators, self.shunts = Rows.like(Generators), Rows.like(Shunts)
        self.notes: list[str] = []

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

    def network(self, name: str, frequency_hz: float) -> Network:
        """The finished network, validated."""
        return Network(
            buses=Buses(**self.buses.columns()),
            branches=Branches(**self.branches.columns()),
            switches=Switches(**self.switches.columns()),
            sources=Sources(**self.sources.columns()),
            loads=Loads(**self.loads.columns()),
            generators=Generators(**self.generators.columns()),
            shunts=Shunts(**self.shunts.columns()),
            name=name,
            frequency_hz=frequency_hz,
            notes=tuple(self.notes),
        )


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
