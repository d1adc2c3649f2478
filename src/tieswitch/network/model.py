"""The network: element tables, and a memory of the file that they came from."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Self, TypeVar

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.network.columns import Bools, Bytes, Ints, Table
from tieswitch.network.elements import Branches, Buses, End, Generators, Loads, Shunts, Sources, Switches
from tieswitch.network.validation import validate

Ids = str | int | Iterable[str | int]
Columns = str | Sequence[str] | Mapping[str | int, str | Sequence[str]]
N = TypeVar("N", bound="Network")


class Origin:
    """What a format keeps of its input, so that writing back changes the switch states and nothing else.

    Each format has its own subclass, which must pickle.
    """

    rewritable = True
    """Whether the states can be set in the input, leaving the rest of it as it is."""

    def apply_to(self, target: Any, network: "Network") -> None:
        """Set the switch states of `network` on the user's own object."""
        raise InputError("apply_to needs a network made by from_pandapower or from_power_grid_model")

    def idle_switches(self) -> tuple[str, ...]:
        """Ids of the switches that the input has and the network lacks, such as those of a line out of service."""
        return ()


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user says of a file, beyond what the file says itself. See `read`."""

    kv: float | None = None
    all_lines: bool = False
    columns: tuple[str, ...] = ()
    """Each as it is typed after `--columns`."""
    source: tuple[str, ...] = ()
    ties: tuple[str, ...] = ()

    @classmethod
    def of(cls, kv: float | None, all_lines: bool, columns: Columns, source: Ids, ties: Ids) -> Self:
        """From the keywords of `read`, in any of their forms."""
        try:
            if isinstance(columns, Mapping):
                typed = [f"{k}={v if isinstance(v, str) else ','.join(v)}" for k, v in columns.items()]
            else:
                typed = [columns] if isinstance(columns, str) else list(columns or ())
                if typed and not any("," in each or "=" in each for each in typed):
                    typed = [",".join(typed)]  # one table's titles
            buses, branches = (tuple(dict.fromkeys(_as_texts(() if ids is None else ids))) for ids in (source, ties))
        except TypeError as error:
            raise InputError(f"columns takes titles, and source and ties take ids ({error})") from error
        return cls(kv=kv, all_lines=all_lines, columns=tuple(typed), source=buses, ties=branches)

    def titles(self) -> dict[str, list[str]]:
        """By table, which may be unnamed, with a blank for each column to skip. The last for a table counts."""
        tables = {}
        for typed in self.columns:
            table, _, titles = typed.partition("=") if "=" in typed.partition(",")[0] else ("", "", typed)
            tables[table.strip()] = [each.strip() if each.strip() != "_" else "" for each in titles.split(",")]
        return tables

    def __post_init__(self) -> None:
        if self.kv is not None and not (isinstance(self.kv, Real) and 0 < self.kv < np.inf):
            raise InputError(f"kv must be a positive number, not {self.kv!r}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """An immutable, validated distribution network in one switch state."""

    buses: Buses
    """The nodes, with their voltage levels and limits."""
    branches: Branches
    """Lines, transformers and couplers."""
    sources: Sources
    """The buses whose voltage the grid holds."""
    switches: Switches = field(default_factory=Switches)
    """Each is on one branch, and is open or closed."""
    loads: Loads = field(default_factory=Loads)
    """Consumption."""
    generators: Generators = field(default_factory=Generators)
    """Production."""
    shunts: Shunts = field(default_factory=Shunts)
    """Fixed admittances, such as capacitors."""
    name: str = ""
    """The file's own, or else that of the file."""
    frequency_hz: float = 50.0
    """In hertz. It turns capacitances into susceptances."""
    notes: tuple[str, ...] = ()
    """What the reader wants the user to know. Results repeat it among their warnings."""
    # Not arguments, so that dataclasses.replace() forgets them: an edited network is no longer its file.
    _origin: Origin | None = field(default=None, init=False)
    _path: str = field(default="", init=False)
    _read_options: ReadOptions = field(default=ReadOptions(), init=False)
    _switches_as_read: Switches | None = field(default=None, init=False)
    _read_seconds: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        validate(self)

    @property
    def open(self) -> tuple[str, ...]:
        """Ids of the open switches."""
        return tuple(self.switches.id[~self.switches.closed])

    def with_open(self, open: Ids) -> Self:
        """The same network with exactly these switches open.

        Args:
            open: One switch's id, or several. Every other switch is closed.
        """
        closed = np.ones(len(self.switches), dtype=bool)
        closed[switch_rows(self, open, "open")] = False
        return with_closed(self, closed)

    def __repr__(self) -> str:
        return (
            f"<Network {self.name!r}: {len(self.buses):,} buses, {len(self.branches):,} branches, "
            f"{len(self.switches):,} switches of which {len(self.open):,} open>"
        )


def _amended(network: N, **fields: object) -> N:
    """A copy that keeps its origin and is not validated again."""
    changed = copy.copy(network)
    changed.__dict__.update(fields)
    return changed


def with_closed(network: N, closed: Bools) -> N:
    """The same network in another switch state."""
    return _amended(network, switches=network.switches.replace(closed=closed))


def with_origin(network: Network, origin: Origin) -> Network:
    """The network, remembering what it was read from."""
    return _amended(network, _origin=origin)


def as_read(network: Network, path: str, name: str, options: ReadOptions, seconds: float) -> Network:
    """The network, remembering how it was read, so that a report can say how to repeat the run."""
    reading = {"_path": path, "_read_options": options, "_read_seconds": seconds}
    return _amended(network, name=network.name or name, _switches_as_read=network.switches, **reading)


def idle_switches(network: Network) -> tuple[str, ...]:
    """Ids of the input's switches that switch nothing. The user may name them, and they stay as they are."""
    return network._origin.idle_switches() if network._origin else ()


def _as_texts(ids: Ids) -> list[str]:
    return [str(ids)] if isinstance(ids, str | int | np.integer) else [str(each) for each in ids]


def rows_named(table: Table, ids: Ids, option: str, nouns: tuple[str, str], idle: Iterable[str] = ()) -> Ints:
    """Rows of the elements that the user named in `option`. Ids that are `idle` have none."""
    wanted = _as_texts(ids)
    if not wanted:
        return np.zeros(0, dtype=np.int64)
    known, idle = table.id.tolist(), set(idle)
    row_of = dict(zip(known, range(len(known)), strict=True))
    if unknown := [each for each in wanted if each not in row_of and each not in idle]:
        have = f"its {nouns[1]} are {listed(known, 4)}" if known else f"it has no {nouns[1]}"
        raise InputError(f"{option}: the network has no {nouns[0]} {listed([repr(each) for each in unknown])}; {have}")
    return np.array([row_of[each] for each in wanted if each in row_of], dtype=np.int64)


def switch_rows(network: Network, ids: Ids, option: str) -> Ints:
    """Rows of the switches that the user named in `option`. An idle switch has none."""
    return rows_named(network.switches, ids, option, ("switch", "switches"), idle_switches(network))


def connected_ends(network: Network, closed: Bools | None = None) -> Bytes:
    """For each branch, the `End` bits of the ends that no open switch disconnects."""
    switches = network.switches
    opened = ~(switches.closed if closed is None else closed)
    ends = np.full(len(network.branches), End.BOTH, dtype=np.uint8)
    np.bitwise_and.at(ends, switches.branch[opened], ~switches.end[opened])
    return ends
