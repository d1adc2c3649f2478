"""A pandapower net's own profiles: SimBench's yearly shapes, or ConstControl's data as `run_timeseries` applies it."""

from typing import Any

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.pandapower.controllers import Control, controls, has_series
from tieswitch.formats.pandapower.document import Entries, table
from tieswitch.formats.pandapower.injections import enforced_range
from tieswitch.formats.pandapower.options import read_options
from tieswitch.formats.pandapower.origin import NetOrigin
from tieswitch.formats.profiles.clock import Steps, steps_at
from tieswitch.formats.profiles.demand import Following
from tieswitch.formats.shared.frame import Frame, cells
from tieswitch.network.columns import Floats, Ints, index_of
from tieswitch.network.model import Network
from tieswitch.network.profiles import Terms, joined

_GENERATION = ("powerplants", "renewables")
_TABLES = {"load": ("load",), "sgen": _GENERATION, "gen": _GENERATION, "storage": ("storage",)}
_KW_DRAWN_PER_MW = {"load": 1e3, "storage": 1e3, "sgen": -1e3, "gen": -1e3}
_POWERS = {"p": "p_mw", "q": "q_mvar"}
_VARIABLES = (*_POWERS.values(), "scaling")
# A file holds an index of times as milliseconds since 1970, and does not say so. These are 1973 and 2286.
_TIMES_MS = (1e11, 1e13)

_Setter = tuple[int, Any]
"""A control's place in the list, and a column of its data."""


def read_embedded(network: Network) -> tuple[Steps, Floats, Terms]:
    """The steps, series and terms of the net's SimBench profiles, or else of its ConstControl objects' data."""
    origin = network._origin
    entries = origin.entries() if isinstance(origin, NetOrigin) else {}
    tables, names = origin.profiles(entries) if isinstance(origin, NetOrigin) else ({}, {})
    tables = {name: each for name, each in tables.items() if len(each)}
    controller = table(entries, "controller")
    timed = controller.optional_flags("in_service", True) & has_series(controller)
    kinds = list(Following.of(network).values())
    if tables and names:
        steps, series = _follow_shapes(tables, names, kinds)
        if timed.any():
            steps.notes.append(f"{controller.named(timed)}: not used, since the net has SimBench's profiles")
    elif timed.any():
        steps, series = follow_controls(entries, controls(controller.where(timed)), kinds)
    else:
        raise InputError(
            "the network has no embedded profiles; a pandapower net carries them as SimBench does, "
            "or in a ConstControl with a DFData"
        )
    return steps, np.column_stack([np.ones(len(steps.hours)), *series]), joined([each.terms() for each in kinds])


def _follow_shapes(
    tables: dict[str, Frame], names: dict[str, str], kinds: list[Following]
) -> tuple[Steps, list[Floats]]:
    """As in SimBench, a load has a shape for P and one for Q; generation and storage keep their Q."""
    shapes: dict[tuple[str, str], int] = {}
    without = []
    for following in kinds:
        for row, id in enumerate(following.table.id.tolist()):
            kind = id.partition(":")[0]
            if id not in names:
                without.append(id)
                continue
            for quantity, suffix in {"p": "_pload", "q": "_qload"}.items() if kind == "load" else [("p", "")]:
                shape = names[id] + suffix
                home = next((each for each in _TABLES[kind] if each in tables and shape in tables[each]), None)
                if home is None:
                    raise InputError(f"{id} follows the profile {shape!r}, which the network's profiles lack")
                following.column[quantity][row] = shapes.setdefault((home, shape), len(shapes) + 1)
    steps = _steps({home: tables[home] for home, _ in shapes} or tables)
    if without:
        steps.notes.append(f"these have no profile, and keep the network's value at every step: {listed(without)}")
    notes = [note for note in steps.notes if "daylight" not in note]  # SimBench's clock is known
    return steps._replace(notes=notes), [tables[home].numbers(shape) for home, shape in shapes]


def _steps(tables: dict[str, Frame]) -> Steps:
    (name, first), *others = tables.items()
    texts = first.texts("time").tolist()
    for other, frame in others:
        if frame.texts("time").tolist() != texts:
            raise InputError(f"the profile tables {name} and {other} have different times")
    return steps_at(texts, f"profile table {name}, row")


def follow_controls(entries: Entries, every: list[Control], kinds: list[Following]) -> tuple[Steps, list[Floats]]:
    """Let the loads and generators in `kinds` follow the controls. Returns the steps, and the series' columns."""
    controls = [each for each in every if _is_demand(each)]
    ignored = listed(sorted({f"{each.element}.{each.variable}" for each in every if not _is_demand(each)}))
    if not controls:
        raise InputError(f"the net's ConstControl data sets only {ignored}, and no load or generation")
    steps, rows = _control_steps(controls)
    if ignored:
        steps.notes.append(f"ConstControl's data for {ignored} is not used; these keep the network's value")
    series = _Series(entries, controls, rows)
    without = [
        id for following in kinds for row, id in enumerate(following.table.id) if not series.follow(following, row)
    ]
    if without:
        steps.notes.append(f"these have no profile, and keep the network's value at every step: {listed(without)}")
    return steps, series.columns


def _is_demand(control: Control) -> bool:
    return control.element in _KW_DRAWN_PER_MW and control.variable in _VARIABLES


class _Series:
    """Elements that follow the same data share a column."""

    def __init__(self, entries: Entries, controls: list[Control], rows: list[Ints]) -> None:
        self.columns: list[Floats] = []
        self._controls, self._rows = controls, rows
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._setters: dict[str, dict[str, _Setter]] = {}
        self._own: dict[str, tuple[float, dict[str, Floats]]] = {}
        """By id: the element's scaling, and for P and Q its value and the range that is enforced."""
        options = read_options(entries)
        for name in {each.element for each in controls}:
            frame = table(entries, name)
            scaling = frame.optional("scaling", 1)
            powers = {
                each: np.column_stack([frame.optional(each, 0), *enforced_range(options, frame, each)])
                for each in _POWERS.values()
            }
            for row, id in enumerate(frame.ids()):
                self._own[id] = scaling[row], {each: values[row] for each, values in powers.items()}
        for number, control in enumerate(controls):  # the last to write wins
            for index, profile in zip(control.indices, control.profiles, strict=True):
                id = f"{control.element}:{int(index) if isinstance(index, float) and index.is_integer() else index}"
                if id not in self._own:
                    raise InputError(f"{control.name}: it sets {control.element} {index!r}, which does not exist")
                self._setters.setdefault(id, {})[control.variable] = number, profile

    def follow(self, following: Following, row: int) -> bool:
        """Let one element follow its controls, and say whether it has any."""
        id = following.table.id[row]
        if not (setters := self._setters.get(id)):
            return False
        (scaling, powers), scaler = self._own[id], setters.get("scaling")
        for quantity, variable in _POWERS.items():
            setter, (own, low, high) = setters.get(variable), powers[variable]
            if setter or scaler:
                constant = (1 if setter else np.clip(own, low, high)) * (1 if scaler else scaling)
                following.factor[quantity][row] = constant * _KW_DRAWN_PER_MW[id.partition(":")[0]]
                following.column[quantity][row] = self._column(setter, scaler, low, high)
        return True

    def _column(self, setter: _Setter | None, scaler: _Setter | None, low: float, high: float) -> int:
        key = (setter, scaler, low, high)
        if key not in self._numbers:
            power = self._values(setter).clip(low, high) if setter else np.ones(len(self._rows[0]))
            self.columns.append(power * self._values(scaler) if scaler else power)
            self._numbers[key] = len(self.columns)
        return self._numbers[key]

    def _values(self, setter: _Setter) -> Floats:
        number, profile = setter
        return self._controls[number].values(profile, self._rows[number])


def _control_steps(controls: list[Control]) -> tuple[Steps, list[Ints]]:
    """The steps of the first controller, and for each control the row of its data at every step."""
    first = min(controls, key=lambda each: each.number)
    keys, rows = [str(each) for each in first.steps], []
    if not keys:
        raise InputError(f"{first.name}: its data has no rows")
    for control in controls:
        row_of = index_of(list(map(str, control.steps)))
        if len(row_of) < len(control.steps):
            raise InputError(f"{control.name}: a step appears twice in its data")
        if missing := [key for key in keys if key not in row_of]:
            raise InputError(f"{control.name}: its data lacks step {listed(missing, 3)}, which {first.name} has")
        rows.append(np.array([row_of[key] for key in keys]))
    notes = []
    if any(len(each.steps) > len(keys) for each in controls):
        notes.append(f"only the {len(keys):,} steps of {first.name} count, although others have more")
    texts = keys
    if all(isinstance(each, int | float) for each in first.steps):
        is_time = all(_TIMES_MS[0] < each < _TIMES_MS[1] for each in first.steps)
        texts = np.datetime_as_string(np.array(first.steps).astype("datetime64[ms]"), "s").tolist() if is_time else []
    if len(texts) < 2:
        notes.append(
            "ConstControl's steps have no length, so each counts as one hour; index its data by time for others"
        )
        return Steps(cells(texts or keys), np.ones(len(keys)), False, notes), rows
    steps = steps_at(texts, f"{first.name}, data row")
    return steps._replace(notes=[*notes, *steps.notes]), rows
