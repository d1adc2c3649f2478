"""A MATPOWER case as its fields, whichever kind of file it came from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tieswitch.errors import InputError, listed
from tieswitch.network.columns import Bools, Floats

# Columns and bus types under MATPOWER's names. Columns count from 0.
BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN, PC1, PC2 = range(12)
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = range(13)
PQ, PV, REF, NONE = range(1, 5)
HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
}
INDEX_NAMES = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
}
SWITCH_PREFIX = "switch:"
"""Of the ids of the rows of `mpc.switch`."""
SWITCH_COLUMNS = ("f_bus", "t_bus", "psw", "qsw", "state", "thermal_rating", "status")
"""Of PowerModels' `mpc.switch`, unless a `%column_names%` line names others."""

Matrix = NDArray[Any]
"""Two-dimensional: floats, booleans, or for a cell array objects that are floats and strings."""
Value = Matrix | str


class Column(NamedTuple):
    """Where a column is."""

    table: str
    position: int


@dataclass
class Case:
    """The fields of the case struct. Those of an inner struct have dotted names."""

    fields: dict[str, Value]
    column_names: dict[str, list[str]] = field(default_factory=dict)
    line_of: Callable[[str, int], int | None] = lambda table, row: None
    unreadable: tuple[str, ...] = ()
    """Fields of a .mat file that hold something other than real numbers and text."""

    def error(self, table: str, row: int, cause: str) -> InputError:
        line = self.line_of(table, row)
        place = f"row {row + 1} of mpc.{table}"
        return InputError(f"line {line} ({place}): {cause}" if line else f"{place}: {cause}")

    def matrix(self, table: str, least_columns: int) -> Floats:
        """A numeric field that the case must have."""
        if table not in self.fields and table not in self.unreadable:
            raise InputError(f"mpc.{table} is missing: this is not a MATPOWER case, or it is cut off")
        value = self.fields.get(table, "")
        if isinstance(value, str) or value.dtype == object:
            raise InputError(f"mpc.{table} must be a full matrix of real numbers")
        if not value.size:
            return np.zeros((0, least_columns))
        if value.shape[1] < least_columns:
            raise self.error(table, 0, f"there are {value.shape[1]} columns, and {least_columns} are needed")
        return np.asarray(value, dtype=float)

    def extension(self, table: str, name: str) -> Column | None:
        """A column that a PowerModels `%column_names%` line adds to `table`."""
        found = [
            Column(other, position)
            for other, names in self.column_names.items()
            if other == table or other.startswith(f"{table}_")
            for position, each in enumerate(names)
            if each == name
        ]
        if not found:
            return None
        if len(found) > 1:
            raise self.error(found[1].table, 0, f"the column {name} is given more than once")
        other = found[0].table
        shape, needed = np.shape(self.fields[other]), (len(self.fields[table]), len(self.column_names[other]))
        if shape != needed:
            cause = f"it needs {needed[0]} rows, as mpc.{table} has, and the {needed[1]} columns of %column_names%"
            raise self.error(other, 0, cause)
        return found[0]

    def numbers(self, column: Column) -> Floats:
        table = np.asarray(self.fields[column.table])
        values = table[:, column.position] if table.size else np.zeros(0)
        if values.dtype == object:
            for row, value in enumerate(values):
                if isinstance(value, str):
                    raise self.error(column.table, row, f"column {column.position + 1} must be a number, not text")
        return values.astype(float)

    def switch_column(self, name: str) -> Column | None:
        """A column of `mpc.switch`. None if there is no such table, or `%column_names%` leaves it out and may."""
        if "switch" not in self.unreadable and not np.size(self.fields.get("switch", ())):
            return None
        names = self.column_names.get("switch", SWITCH_COLUMNS)
        shape = np.shape(self.fields.get("switch", ()))
        if len(shape) != 2 or shape[1] < len(names):
            raise self.error("switch", 0, f"a table with the {len(names)} columns {listed(names)} is needed")
        if name not in names and name in ("f_bus", "t_bus", "state"):
            raise self.error("switch", 0, f"%column_names% has no column {name}")
        return Column("switch", names.index(name)) if name in names else None

    def state_columns(self) -> list[Column]:
        """The columns that must all be 1 for a branch to be closed."""
        start = self.extension("branch", "z_branch_start")
        return [Column("branch", BR_STATUS), *([start] if start else [])]

    def states(self) -> dict[Column, Bools]:
        """For each state column, of branches and of `mpc.switch`, the rows that are 1."""
        columns = filter(None, [*self.state_columns(), self.switch_column("state")])
        return {column: self.numbers(column) == 1 for column in columns}
