"""The tables of a new net, as they are being filled from a network of another origin."""

from math import nan
from typing import Any

import numpy as np

from tieswitch.formats.pandapower.document import AUXILIARY, LOCKED, OPERATES_WITH, SOURCE_IMPEDANCE, TRUE_LENGTH
from tieswitch.formats.pandapower.injections import SOURCE_LIMITS
from tieswitch.formats.pandapower.voltage_dependence import SHARES
from tieswitch.formats.shared.draft import Rows
from tieswitch.formats.shared.exporting import Exporter, numbers_of
from tieswitch.formats.shared.fault_data import FAULT_COLUMNS
from tieswitch.formats.shared.frame import Columns, cells
from tieswitch.network.columns import Bools, Ints, Table, any_given
from tieswitch.network.model import Network

_INDEX_LIMIT = 10_000_000  # runpp allocates arrays as long as the largest bus index
_NO_TEXT = np.array(None)
_SOURCE_COLUMNS = (*SOURCE_LIMITS.values(), "sn_mva")
_FAULT_DATA = {name: kind._columns[name].default for kind, names in FAULT_COLUMNS.items() for name in names}


def _empty_tables() -> dict[str, Rows]:
    def rows(texts: str = "", /, **columns: Any) -> Rows:
        blank = dict.fromkeys(texts.split(), _NO_TEXT)
        return Rows(
            id="",
            name="",
            **blank,
            **columns,
            **{name: each for name, each in _FAULT_DATA.items() if name not in columns},
        )

    def numbers(names: str, value: float = nan) -> dict[str, float]:
        return dict.fromkeys(names.split(), value)

    branch = {"parallel": 1, "df": 1.0, "in_service": True, "max_loading_percent": 100.0}
    power = {"bus": 0, "p_mw": 0.0, "sn_mva": nan, "scaling": 1.0, "in_service": True}
    return {
        "bus": rows(
            "zone geo", type="b", in_service=True, **numbers("vn_kv min_vm_pu max_vm_pu"), **{AUXILIARY: False}
        ),
        "line": rows(
            "std_type type geo",
            from_bus=0,
            to_bus=0,
            length_km=1.0,
            **numbers("r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka"),
            **branch,
            **{LOCKED: False, TRUE_LENGTH: nan},
        ),
        "trafo": rows(
            "std_type tap_side tap_changer_type",
            hv_bus=0,
            lv_bus=0,
            **numbers("sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree"),
            **numbers("tap_neutral tap_min tap_max tap_step_percent tap_step_degree tap_pos id_characteristic_table"),
            **numbers("leakage_resistance_ratio_hv leakage_reactance_ratio_hv"),
            tap_dependency_table=False,
            **branch,
        ),
        "impedance": rows(
            from_bus=0,
            to_bus=0,
            **numbers("rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu", 0.0),
            sn_mva=1.0,
            in_service=True,
            **{SOURCE_IMPEDANCE: True},
        ),
        "switch": rows(
            "type", bus=0, element=0, et="b", closed=True, z_ohm=0.0, in_ka=nan, **{LOCKED: False, OPERATES_WITH: nan}
        ),
        "ext_grid": rows(
            bus=0, vm_pu=1.0, va_degree=0.0, slack_weight=1.0, in_service=True, **numbers(" ".join(_SOURCE_COLUMNS))
        ),
        "load": rows("type", **power, q_mvar=0.0, **dict.fromkeys(SHARES.values(), 0.0)),
        "sgen": rows("type", **power, q_mvar=0.0, current_source=True),
        "gen": rows("type", **power, **numbers("vm_pu min_q_mvar max_q_mvar"), slack=False, slack_weight=0.0),
        "shunt": rows(bus=0, p_mw=0.0, q_mvar=0.0, vn_kv=nan, step=1.0, max_step=1, in_service=True),
    }


class Export(Exporter):
    """Columns that name other elements hold row numbers until `finish` turns them into indices."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.tables = _empty_tables()
        buses = network.buses
        points = zip(buses.x.tolist(), buses.y.tolist(), strict=True)
        limited = any_given(buses.v_min_pu, buses.v_max_pu)
        self.add(
            "bus",
            buses,
            True,
            vn_kv=buses.kv,
            min_vm_pu=np.nan_to_num(buses.v_min_pu, nan=0.0) if limited else nan,
            max_vm_pu=np.nan_to_num(buses.v_max_pu, nan=2.0) if limited else nan,
            geo=cells(
                f'{{"coordinates": [{x}, {y}], "type": "Point"}}' if x == x and y == y else None for x, y in points
            ),
            **{AUXILIARY: buses.auxiliary},
        )

    def add(self, name: str, source: Table, which: Bools | bool, /, **columns: object) -> Ints:
        """Add a row for the elements `which` of `source`. That and each column are by element, or one for all."""
        which = np.broadcast_to(which, len(source))
        given = {key: getattr(source, key) for key in ("id", "name", *FAULT_COLUMNS.get(type(source), ()))} | columns
        chosen = {key: each[which] if isinstance(each, np.ndarray) else each for key, each in given.items()}
        return self.tables[name].add(int(which.sum()), **chosen)

    def add_bus_beside(self, bus: int, name: str) -> int:
        """Add an auxiliary bus, and return its row."""
        kv = self.network.buses.kv[bus]
        return int(self.tables["bus"].add(1, name=name, vn_kv=kv, **{AUXILIARY: True})[0])

    def finish(self) -> dict[str, Columns]:
        """The tables that have rows, each with an `index` column."""
        tables = {name: rows.columns() for name, rows in self.tables.items() if len(rows)}
        renumbered = []
        for name, columns in tables.items():
            ids = columns.pop("id")
            columns["index"], kept = numbers_of(ids, _INDEX_LIMIT)
            if not kept:
                lost = (ids != "") & (ids != columns["index"].astype(str).astype(object))
                lost[lost] = [
                    each != f"{name}:{number}" for each, number in zip(ids[lost], columns["index"][lost], strict=True)
                ]
                columns["name"] = np.where(lost & (columns["name"] == ""), ids, columns["name"])
                renumbered += [name] if lost.any() else []
            columns["name"] = np.where(columns["name"] == "", _NO_TEXT, columns["name"])
        if renumbered:
            self.notes.append(
                f"pandapower numbers its elements, so ids changed in {', '.join(renumbered)}; "
                "the old id is the name where there was none"
            )
        _rows_to_indices(tables)
        return {name: _without_unused(name, columns) for name, columns in tables.items()}


def _rows_to_indices(tables: dict[str, Columns]) -> None:
    for columns in tables.values():
        for column in columns.keys() & {"bus", "from_bus", "to_bus", "hv_bus", "lv_bus"}:
            columns[column] = tables["bus"]["index"][columns[column]]
    if switch := tables.get("switch"):
        for code, name in (("b", "bus"), ("l", "line"), ("t", "trafo")):
            if (these := switch["et"] == code).any():
                switch["element"][these] = tables[name]["index"][switch["element"][these]]
        paired = ~np.isnan(switch[OPERATES_WITH])
        switch[OPERATES_WITH][paired] = switch["index"][switch[OPERATES_WITH][paired].astype(int)]


def _without_unused(table: str, columns: Columns) -> Columns:
    flags = (LOCKED, AUXILIARY, "remote")
    numbers = _SOURCE_COLUMNS if table == "ext_grid" else (OPERATES_WITH, "min_vm_pu", "max_vm_pu")
    numbers += (TRUE_LENGTH, *(name for name in _FAULT_DATA if name not in flags))
    return {
        name: values
        for name, values in columns.items()
        if not (name in flags and not values.any()) and not (name in numbers and np.isnan(values).all())
    }
