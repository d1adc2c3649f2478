"""What tables that were refused probably mean. This only ever reaches the user as a command to check."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.cells.finding import SAMPLE_ROWS, sample
from tieswitch.formats.cells.grid import Grid, located, shown, word
from tieswitch.formats.cells.headers import Title, find_header
from tieswitch.formats.tables.book import element_named, holds
from tieswitch.formats.tables.buses import NO_VOLTAGE
from tieswitch.formats.tables.schema import DEMAND, VOCABULARIES, title
from tieswitch.formats.tables.status import KEYS, are_states
from tieswitch.network.columns import Floats
from tieswitch.network.model import ReadOptions

_USUAL_KV, _USUAL_MVA = 11.0, 100.0
_MOST_MW, _MOST_KW = 8, 20_000  # a larger load at one bus is more likely in the next smaller unit
_LEAST_OHM = 0.02  # a smaller median resistance is more likely per unit
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?")
_KV = re.compile(r"(?i)\b(?:\w*kv\w*|[uv]_?(?:b|base|n|nom))[ \t:=,;]+(\d+(?:\.\d+)?)|(\d+(?:\.\d+)?) ?kv\b")
_MVA = re.compile(r"(?i)\b(?:\w*mva\w*|s_?b(?:ase)?)[ \t:=,;]+(\d+(?:\.\d+)?)")
_ENDS, _IMPEDANCE, _LOAD = (
    ["branch.from_bus", "branch.to_bus"],
    ["branch.r_ohm", "branch.x_ohm"],
    ["load.p_kw", "load.q_kvar"],
)


def _numbers(cells: list[str]) -> Floats:
    return np.array([float(cell.replace(",", ".")) for cell in cells if _NUMBER.fullmatch(cell)])


class _Draft:
    """A table taken for an element's: its own titles, and the field that each column is or seems to be."""

    def __init__(self, grid: Grid, element: str) -> None:
        self.grid, self.element = grid, element
        _, above, rows, width = sample(grid)
        self.cells = [[row[at].removesuffix(".0") if at < len(row) else "" for row in rows] for at in range(width)]
        self.values = list(map(_numbers, self.cells))
        header = find_header(grid, VOCABULARIES[element])
        self.titled = header is not None and header.row <= grid.skipped + len(above)
        own = header.titles if header and self.titled else self._hinted(width)
        self.own = (own + [Title("")] * width)[:width]
        self.keys = [each.field.key.replace("bus.site", "bus.id") if each.field else "" for each in self.own]

    def _hinted(self, width: int) -> list[Title]:
        """From a comment, or from AMPL's `param: SET: R X :=`, which leaves the first columns untitled."""
        words = re.findall(r"[^\s,|%#(\[]+(?: ?[(\[].*?[)\]])?", self.grid.hint.removesuffix(":=").rpartition(":")[2])
        titles = list(map(VOCABULARIES[self.element].title, [""] * (width - len(words)) + words))
        keys = [each.field.key for each in titles if each.field]
        fits = len(words) == width or (":=" in self.grid.hint and len(words) < width)
        return titles if fits and len(set(keys)) == len(keys) else []

    def column(self, key: str) -> list[str]:
        return self.cells[self.keys.index(key)] if key in self.keys else []

    def fill(self, keys: list[str], likely: Iterable[int]) -> None:
        """Give each key that no title has to the next likely column that is free."""
        free = [at for at in dict.fromkeys(likely) if not self.keys[at]]
        for key, at in zip([key for key in keys if key not in self.keys], free, strict=False):
            self.keys[at] = key

    def fill_load(self, first: int) -> None:
        """Amounts have many different values, as codes have not."""
        if "load.s_kva" not in self.keys and "load.power_factor" not in self.keys:
            varied = [at for at, each in enumerate(self.values) if len(set(each)) > min(3, len(each) / 2)]
            self.fill(_LOAD, [at for at in varied if at >= first])

    def title(self, at: int, prefix: str, per_unit: bool, base_mva: float) -> str:
        """The column's own title where that will do."""
        (text, field, unit, _), key, values = self.own[at], self.keys[at], self.values[at]
        repeated = self.keys.count(key) > 1 and not unit
        if key == "switch.status" and len(values) and not re.search(r"[01]", text):
            return "closed" if values.mean() > 0.5 else "open"
        if key == "source.type" or (key.endswith(".id") and len(set(self.cells[at])) < len(self.cells[at])):
            return text if key == "source.type" and not len(values) else "_"  # codes, of a meaning that is not known
        if unit and unit[1:] == ("pu", None) and self.keys.count(key) == 1 and "base_kva" not in self.keys:
            return f"{text} {base_mva:g}mva"
        if (
            field
            and field.units
            and (not unit or key == "branch.ratio")
            and key not in _IMPEDANCE + _LOAD
            and (repeated or not values.any())
        ):
            return "_"
        fits = (
            field
            and key != "load.bus"
            and (unit or not field.units or np.abs(values).max(initial=0) <= field.bare_up_to)
        )
        if fits or "." not in key:
            return text.replace(",", " ") if text and (self.titled or key) else "_"
        usual = "bus" if key == "load.bus" else title(key, self.element)
        usual = re.sub(r"_k(w|var|va)$", rf"_{prefix}\1", usual)
        return "_" if repeated else re.sub(r"_(ohm|us)$", f"_pu_{base_mva:g}mva", usual) if per_unit else usual


def _as_branches(grid: Grid) -> _Draft | None:
    """The ends are two neighbouring columns that join about as many buses as there are rows."""
    draft = _Draft(grid, "branch")
    cells, fractional = draft.cells, [at for at, each in enumerate(draft.values) if (each % 1).any()]
    for at in reversed(range(min([*fractional, len(cells) - 2]) - 1)):
        start, end = cells[at : at + 2]
        joins = len({*start, *end}) <= len(end) * 9 / 8 + 2 and min(len({*start}), len({*end})) > len(end) / 4
        if joins and sum(map(str.__eq__, start, end)) <= len(end) / 20:
            draft.fill(_ENDS, [at, at + 1])
    if not all(map(draft.column, _ENDS)):
        return None
    after = range(draft.keys.index("branch.to_bus") + 1, len(cells))
    draft.fill(["branch.id"], [at for at in range(after.start) if len(set(cells[at])) == len(cells[at])])
    draft.fill(_IMPEDANCE, [*(at for at in fractional if at in after), *after])
    words = {at: set(map(word, cells[at])) for at in reversed(after) if set(KEYS).isdisjoint(draft.keys)}
    draft.fill(
        ["switch.status"], [at for at in words if words[at] == {"0", "1"} or are_states(words[at] - {""} or {"?"})]
    )
    return draft


def _as_loads(grid: Grid, buses: set[str]) -> _Draft | None:
    draft = _Draft(grid, "bus")
    draft.fill(["bus.id"], [at for at, ids in enumerate(draft.cells) if len(buses & set(ids)) > 0.8 * len(ids)])
    if not (ids := buses.intersection(draft.column("bus.id"))) or (4 * len(ids) < len(buses) and not draft.titled):
        return None
    draft.fill_load(at := draft.keys.index("bus.id"))
    if ids != buses or element_named(grid.label) == "load":  # not every bus, so only their loads
        draft.keys[at] = "load.bus"
    return draft if len({*_LOAD, "load.s_kva", "load.power_factor"}.intersection(draft.keys)) > 1 else None


def _drafts(grids: list[Grid]) -> list[_Draft]:
    """The branches first. Tables that the user has titled are the likeliest, then those with a telling name."""
    named = {grid: element_named(grid.label, loosely=True) for grid in grids if not grid.given or grid.given.titles}
    ranked = sorted(named, key=lambda grid: (not grid.given, not holds(grid, "branch"), named[grid] != "branch"))
    if not (lines := next(filter(None, map(_as_branches, ranked)), None)):
        return []
    ranked.remove(lines.grid)
    drafts = {grid: _Draft(grid, each) for grid in ranked if (each := element_named(grid.label)) and holds(grid, each)}
    if not any(DEMAND.intersection(each.keys) for each in [lines, *drafts.values()]):
        buses = {bus for key in _ENDS for bus in lines.column(key)}
        ranked.sort(key=lambda grid: (not grid.given, named[grid] != "load", named[grid] != "bus"))
        if loads := next(filter(None, (_as_loads(grid, buses) for grid in ranked)), None):
            drafts[loads.grid] = loads
        else:
            lines.fill_load(lines.keys.index("branch.to_bus"))
    return [lines, *drafts.values()]


def _columns(drafts: list[_Draft], grids: list[Grid], text: str) -> Iterator[tuple[str, str]]:
    """For each table that needs it, the value of `--columns` and the reason."""
    p_kw, r_ohm = (
        _numbers([cell for each in drafts for cell in each.column(key)]) for key in (_LOAD[0], _IMPEDANCE[0])
    )
    largest = np.abs(p_kw).max(initial=0)
    prefix = "m" if 0 < largest < _MOST_MW else "k" if largest < _MOST_KW else ""
    per_unit = prefix == "m" and 2 * (r_ohm < _LEAST_OHM).sum() > len(r_ohm)
    base_mva = float(found[1]) if (found := _MVA.search(text)) else _USUAL_MVA
    for draft in drafts:
        grid = draft.grid
        titles = [draft.title(at, prefix, per_unit, base_mva) for at in range(len(draft.own))]
        changed = [
            shown(own.text)
            for own, new in zip(draft.own, titles, strict=True)
            if new not in (own.text.replace(",", " ") or "_", "bus")
        ]
        if changed or not draft.titled:
            unique = sum(each.label.casefold() == grid.label.casefold() for each in grids) == 1
            table = grid.label if unique and re.fullmatch(r"\w[^,=]*", grid.label) else grids.index(grid) + 1
            cause = (
                f"the meaning or unit of {listed(changed, 12)} is not clear" if draft.titled else "titles are needed"
            )
            yield f"{table}=" * (len(grids) > 1) + ",".join(titles), str(located(cause, grid.place))


def _ties(lines: _Draft) -> list[str]:
    """The rows that close a loop among the rows above them."""
    ties, groups = [], dict[str, set[str]]()
    for row, ends in enumerate(zip(*map(lines.column, _ENDS), strict=True)):
        small, large = sorted((groups.setdefault(bus, {bus}) for bus in ends), key=len)
        ties += [row] * (small is large)
        large |= small
        groups |= dict.fromkeys(small, large)
    return [lines.column("branch.id")[row] if "branch.id" in lines.keys else str(row + 1) for row in ties]


def guess(grids: list[Grid], options: ReadOptions, text: str) -> tuple[dict[str, Any], list[str]]:
    """The keywords of `read` to add, and the problems that they answer. `text` may mention the bases."""
    if not (drafts := _drafts(grids)):
        return {}, []
    columns = dict(_columns(drafts, grids, text))
    guessed: dict[str, Any] = {"columns": list(columns)}
    problems, keys = list(columns.values()), {key for each in drafts for key in each.keys}
    start, end = map(drafts[0].column, _ENDS)
    if columns and not options.ties and keys.isdisjoint([*KEYS, "switch.branch"]) and len(end) < SAMPLE_ROWS / 2:
        guessed["ties"] = _ties(drafts[0])
        problems += ["some rows close loops, and no column says which are open"] * bool(guessed["ties"])
    if not options.source:
        guessed["source"] = start[:1]
    if options.kv is None and "bus.kv" not in keys:
        stated = [kv for grid in grids for kv in _numbers(_Draft(grid, "bus").column("bus.kv")[:1]).tolist()]
        stated += [float(after or before) for after, before in _KV.findall(text)]
        guessed["kv"] = next((kv / 1000 if kv > 1000 else kv for kv in stated if kv > 0), _USUAL_KV)
        problems.append(NO_VOLTAGE)
    return {name: value for name, value in guessed.items() if value}, problems
