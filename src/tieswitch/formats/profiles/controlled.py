"""The profiles that a pandapower net's ConstControl objects give, as `run_timeseries` applies them."""

from typing import Any

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.pandapower.controllers import Control
from tieswitch.formats.pandapower.document import Entries, table
from tieswitch.formats.pandapower.injections import enforced_range
from tieswitch.formats.pandapower.options import read_options
from tieswitch.formats.profiles.clock import Steps, timed_steps
from tieswitch.formats.profiles.dates import DateError, parse
from tieswitch.formats.profiles.demand import Following
from tieswitch.formats.shared.frame import cells
from tieswitch.network.columns import Floats, Ints

_KW_DRAWN_PER_MW = {"load": 1e3, "storage": 1e3, "sgen": -1e3, "gen": -1e3}
_POWERS = {"p": "p_mw", "q": "q_mvar"}
_VARIABLES = (*_POWERS.values(), "scaling")
# A file holds an index of times as milliseconds since 1970, and does not say so. These are 1973 and 2286.
_TIMES_MS = (1e11, 1e13)

_Setter = tuple[int, Any]
"""A control's place in the list, and a column of its data."""


def follow_controls(entries: Entries, every: list[Control], kinds: list[Following]) -> tuple[Steps, list[Floats]]:
    """Let the loads and generators in `kinds` follow the controls. Returns the steps, and the series' columns."""
    applies = [each.element in _KW_DRAWN_PER_MW and each.variable in _VARIABLES for each in every]
    controls = [each for each, used in zip(every, applies, strict=True) if used]
    ignored = listed(
        sorted({f"{each.element}.{each.variable}" for each, used in zip(every, applies, strict=True) if not used})
    )
    if not controls:
        raise InputError(f"the net's ConstControl data sets only {ignored}, and no load or generation")
    steps, rows = _steps(controls)
    if ignored:
        steps.notes.append(f"ConstControl's data for {ignored} is not used; these keep the network's value")
    series = _Series(entries, controls, rows)
    without = [
        id for following in kinds for row, id in enumerate(following.table.id) if not series.follow(following, row)
    ]
    if without:
        steps.notes.append(f"these have no profile, and keep the network's value at every step: {listed(without)}")
    return steps, series.columns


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
            for row, id in enumerate(frame.ids(f"{name}:")):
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


def _steps(controls: list[Control]) -> tuple[Steps, list[Ints]]:
    """The steps of the first controller, and for each control the row of its data at every step."""
    first = min(controls, key=lambda each: each.number)
    keys, rows = [str(each) for each in first.steps], []
    if not keys:
        raise InputError(f"{first.name}: its data has no rows")
    for control in controls:
        row_of = {str(step): row for row, step in enumerate(control.steps)}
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
        texts = (
            np.array(first.steps).astype("datetime64[ms]").astype("datetime64[s]").astype(str).tolist()
            if is_time
            else []
        )
    if len(texts) < 2:
        notes.append(
            "ConstControl's steps have no length, so each counts as one hour; index its data by time for others"
        )
        return Steps(cells(texts or keys), np.ones(len(keys)), False, notes), rows
    try:
        steps = timed_steps(parse(texts), texts)
    except DateError as error:
        raise InputError(f"{first.name}, data row {error.row + 1}: {error}") from None
    return steps._replace(notes=[*notes, *steps.notes]), rows
