"""Units, by their spellings after `grid.word`. Each table converts to the unit that it is named for."""

from collections.abc import Mapping
from itertools import product
from math import degrees
from typing import NamedTuple


class Unit(NamedTuple):
    """A factor, and what else the values need: a length (`km`), a base (`pu`), a voltage (`kva`) or a rating (`a`)."""

    scale: float
    basis: str = ""
    base_mva: float | None = None


Units = Mapping[str, Unit]


def _units(spellings: Mapping[str, float], basis: str = "") -> dict[str, Unit]:
    return {each: Unit(scale, basis) for group, scale in spellings.items() for each in group.split()}


def _or_per_length(units: Units) -> dict[str, Unit]:
    per_length = {
        f"{top}{per}{bottom}": Unit(unit.scale / length.scale, "km")
        for top, unit in units.items()
        for bottom, length in KM.items()
        for per in ("per", "")
    }
    return {**units, **per_length}


_PU = "pu perunit"
PER_BASE = _units({_PU: 1}, "pu")
KM = _units(
    {
        "km kilometres kilometers": 1,
        "m metre metres meter meters": 1e-3,
        "mi mile miles": 1.609344,
        "ft feet": 0.0003048,
        "kft 1000ft": 0.3048,
    }
)
KW = _units({"kw kilowatt kilowatts": 1, "mw megawatt megawatts": 1e3, "w watt watts": 1e-3}) | PER_BASE
KVAR = _units({"kvar kvars": 1, "mvar mvars": 1e3, "var vars": 1e-3}) | PER_BASE
KVA = _units({"kva": 1, "mva": 1e3, "va": 1e-3})
KV = _units({"kv kilovolt kilovolts": 1, "v volt volts": 1e-3})
OHM = _or_per_length(_units({"ohm ohms": 1, "mohm milliohm milliohms": 1e-3})) | PER_BASE
US = _or_per_length(_units({"us microsiemens micros umho": 1, "ms": 1e3, "s siemens mho": 1e6})) | PER_BASE
NF = _or_per_length(_units({"nf": 1, "uf": 1e3}))
AMPERE = _units({"a amp amps ampere amperes": 1, "ka": 1e3}) | _units({"kva": 1, "mva": 1e3}, "kva")
LIMIT_KW, LIMIT_KVAR = ({name: unit for name, unit in each.items() if not unit.basis} for each in (KW, KVAR))
PU = _units({_PU: 1, "percent": 0.01})
PERCENT = _units({"percent pct": 1})
DEGREE = _units({"deg degree degrees": 1, "rad": degrees(1)})
HZ = _units({"hz": 1})
AMPERE_RATING = {name: unit._replace(basis=unit.basis or "a") for name, unit in AMPERE.items()}
"""For a column that may also be in percent of a rating."""
HOURS = _units({"h hr hrs hour hours": 1, "min mins minute minutes": 1 / 60, "d day days": 24})
_COUNTS, _YEARS = ("", "1", "f", "faults", "failures", "occ"), ("year", "yr", "y", "a", "annum")
_SPANS_KM = {
    times + name: int(times or 1) * KM[name].scale for times in ("", "100") for name in ("km", "mi", "mile", "miles")
}
PER_YEAR = {f"{count}per{year}": Unit(1) for count in _COUNTS for year in _YEARS}
PER_KM_YEAR = {
    f"{count}per{first}{link}{second}": Unit(1 / km)
    for count, (span, km), year, link in product(_COUNTS, _SPANS_KM.items(), _YEARS, ("", "per", "and"))
    for first, second in ((span, year), (year, span))
}
NUMBER = {"": Unit(1), **PU}
"""For a quantity that needs no unit."""
