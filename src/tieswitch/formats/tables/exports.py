"""Tables that another program wrote, whose titles have their units by its convention."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.cells.finding import sample
from tieswitch.formats.cells.grid import Grid, Part, Typed, guarded
from tieswitch.formats.cells.headers import Field, Vocabulary, find_header
from tieswitch.formats.cells.sheet import Sheet, read_sheet
from tieswitch.formats.cells.units import Unit
from tieswitch.formats.matpower import case as mp
from tieswitch.formats.matpower.reading import case_network
from tieswitch.formats.tables.book import Book
from tieswitch.formats.tables.limits import notes_on
from tieswitch.formats.tables.reader import Reader
from tieswitch.formats.tables.values import flags
from tieswitch.network.columns import Floats
from tieswitch.network.elements import TABLES
from tieswitch.network.model import Network, ReadOptions

_BASE_MVA = re.compile(r"(?i)\bbase[ _]?mva\W+(\d+(?:\.\d+)?)(?![\d.,])")
_ONE = {"": Unit(1)}
_MATPOWER = {
    table: Vocabulary(
        Field(heading, (heading, name), _ONE, filled=heading in ("bus_i", "Pd", "Qd", "bus", "Pg", "fbus", "tbus", "r"))
        for heading, name in zip(mp.HEADINGS[table].split(), mp.INDEX_NAMES[table].split(), strict=True)
    )
    for table in mp.HEADINGS
}
_PYPSA_NUMBERS = "v_nom v_mag_pu_set v_mag_pu_min v_mag_pu_max r x y g b s_nom s_max_pu length tap_ratio tap_side "
_POWERS, _NAMES = {"p_set": "p_mw", "q_set": "q_mvar"}, {"name": "id", "bus0": "from", "bus1": "to"}
_PYPSA = Vocabulary(
    [Field(name, (name,), _ONE) for name in f"{_PYPSA_NUMBERS} phase_shift p_set q_set p_nom p_max_pu sign".split()]
    + [Field(name, (name,), filled=name == "name") for name in ("name", "bus", "bus0", "bus1", "control", "active")]
)


def read_export(grids: list[Grid], path: Path, options: ReadOptions) -> Network | None:
    """The network, if the tables are MATPOWER's or PyPSA's."""
    named = {grid.label: grid for grid in grids}
    if {"bus", "dtypes"} <= named.keys():
        raise InputError("this is pandapower's workbook; save it as JSON: to_json(from_excel(path), 'net.json')")
    if {"buses", "lines"} <= named.keys() and _has(named["lines"], _PYPSA, {"name", "bus0", "bus1"}):
        return Reader(_from_pypsa(named)).network(path, options)
    return _from_matpower(grids, options)


def _has(grid: Grid, vocabulary: Vocabulary, keys: set[str]) -> bool:
    header = find_header(grid, vocabulary)
    return header is not None and keys <= {
        each.field.key for each in header.titles if each.field and (each.unit or not each.field.units)
    }


def _from_matpower(grids: list[Grid], options: ReadOptions) -> Network | None:
    """Only with baseMVA, as a column or beside its name: a generator's mBase is often another number."""
    needed = {"bus": {"bus_i", "type", "Pd", "Qd"}, "gen": {"bus", "Pg", "Vg"}, "branch": {"fbus", "tbus", "r", "x"}}
    found = {table: [grid for grid in grids if _has(grid, _MATPOWER[table], needed[table])] for table in needed}
    if len(found["bus"]) != 1 or len(found["branch"]) != 1 or len(found["gen"]) > 1:
        return None
    heads = [(each.above + each.rows)[:10] for each in map(sample, grids)]
    lines = [" ".join(cells) for rows in heads for cells in (*rows, *zip(*rows[:2], strict=False))]
    if len(bases := {float(each) for line in lines for each in _BASE_MVA.findall(line)}) != 1:
        return None
    notes = [f"the titles are MATPOWER's, so powers are in MW and Mvar, and impedances per unit on {min(bases):g} MVA"]
    fields: dict[str, mp.Value] = {"baseMVA": np.array([list(bases)])}
    for table, grid in [(table, each[0]) for table, each in found.items() if each]:
        sheet = read_sheet(grid, _MATPOWER[table])
        absent = {key: float(key in ("status", "Vm")) for key in _MATPOWER[table].fields}
        fields[table] = np.column_stack([sheet.numbers(key, None if key in sheet else absent[key]) for key in absent])
        notes += notes_on(sheet)
    if "gen" not in fields:
        slack = (bus := np.asarray(fields["bus"]))[bus[:, mp.BUS_TYPE] == mp.REF]
        fields["gen"] = gen = np.zeros((len(slack), mp.PMIN + 1))
        gen[:, mp.GEN_BUS], gen[:, mp.VG], gen[:, mp.GEN_STATUS] = slack[:, mp.BUS_I], slack[:, mp.VM], 1
    unused = [repr(grid.label) for grid in grids if [grid] not in found.values()]
    notes += [f"tables that were searched for baseMVA alone: {listed(unused)}"] if unused else []
    network = case_network(mp.Case(fields), None, options)[0]
    return replace(network, notes=(*notes, *network.notes))


def _from_pypsa(named: dict[str, Grid]) -> Book:
    """Our own tables from those of `export_to_csv_folder`, which leaves out the columns that are all default."""
    for name in named.keys() & {"links", "shunt_impedances", "storage_units", "stores"}:
        raise InputError(f"PyPSA's {name} are not supported; remove them, or give their power as loads")
    used = ("buses", "lines", "transformers", "loads", "generators")
    buses, lines, transformers, loads, generators = sheets = [
        read_sheet(named.get(name) or Part(name, name, [["name"]]), _PYPSA) for name in used
    ]
    kv, set_pu = (dict(zip(buses.ids("name"), buses.numbers(key, 1), strict=True)) for key in ("v_nom", "v_mag_pu_set"))
    for sheet in (lines, transformers):
        sheet.refuse(sheet.numbers("x", 0) == 0, "there is no x; before exporting, call calculate_dependent_values()")
    transformers.refuse(transformers.numbers("tap_side", 0) != 0, "a tap on this side is not supported", "tap_side")
    if "loads-p_set" in named and "p_set" not in loads:
        raise InputError("the loads have only time series; set their p_set, and give the series with --profiles")
    base_ohm = np.array([kv.get(bus, 1) for bus in transformers.ids("bus1")]) ** 2 / transformers.numbers("s_nom", 0)

    def both(key: str, absent: float = 0, power: int = 0) -> Floats:
        return np.append(lines.numbers(key, absent), transformers.numbers(key, absent) * base_ohm**power)

    def at_bus(sheet: Sheet, sign: int) -> dict[str, Any]:
        powers = {new: sheet.numbers(old, 0) * sheet.numbers("sign", sign) * sign for old, new in _POWERS.items()}
        return {"id": sheet.ids("name"), "bus": sheet.ids("bus"), **powers, "in_service": flags(sheet, "active", True)}

    control = np.array(generators.texts("control"), dtype=object)
    slack = control == "Slack" if "Slack" in control else np.arange(len(control)) == 0  # as PyPSA chooses
    held_pu = np.array([set_pu.get(bus, 1) for bus in generators.ids("bus")])
    most_mw = generators.numbers("p_nom", 0) * generators.numbers("p_max_pu", 1)
    highest_pu = [cell.replace("inf", "") for cell in buses.cells("v_mag_pu_max")]  # PyPSA's word for none
    tables: dict[str, dict[str, Any]] = {
        "bus": {
            "id": buses.ids("name"),
            "kv": buses.numbers("v_nom", 1),
            "x": buses.numbers("x"),
            "y": buses.numbers("y"),
        }
        | {"v_min_pu": _unless_zero(buses.numbers("v_mag_pu_min")), "v_max_pu": highest_pu},
        "branch": {new: lines.ids(old) + transformers.ids(old) for old, new in _NAMES.items()}
        | {"r_ohm": both("r", 0, 1), "x_ohm": both("x", 0, 1), "g_s": both("g", 0, -1), "b_s": both("b", 0, -1)}
        | {"rating_mva": _unless_zero(both("s_nom") * both("s_max_pu", 1)), "length_km": _unless_zero(both("length"))}
        | {"ratio": both("tap_ratio", 1), "shift_deg": both("phase_shift")}
        | {"closed": np.append(flags(lines, "active", True), flags(transformers, "active", True))},
        "load": at_bus(loads, -1),
        "generator": at_bus(generators.where(~slack), 1)
        | {"v_set_pu": np.where(control == "PV", held_pu, np.nan)[~slack]},
        "source": {new: generators.where(slack).ids(old) for old, new in (("name", "id"), ("bus", "bus"))}
        | {"v_pu": held_pu[slack], "max_p_mw": _unless_zero(most_mw[slack])},
    }
    notes = ["the tables are PyPSA's: every line counts as a switch, which is open where the line is not active"]
    notes += [note for sheet in sheets for note in notes_on(sheet)]
    notes += [f"files that were not used: {listed(unused)}"] if (unused := sorted(named.keys() - set(used))) else []
    return Book({element: _part(element, each) for element, each in tables.items() if len(each["id"])}, notes)


def _unless_zero(values: Floats) -> Floats:
    return np.where(values == 0, np.nan, values)


def _part(element: str, columns: dict[str, Any]) -> Part:
    cells = [
        [title, *map(guarded, values)]
        if isinstance(values, list)
        else [title, *(Typed(x) if x == x else "" for x in values.tolist())]
        for title, values in columns.items()
    ]
    return Part(element, TABLES[element], list(map(list, zip(*cells, strict=True))))
