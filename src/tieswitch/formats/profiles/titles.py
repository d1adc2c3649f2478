"""What the title of a profile table's column means."""

import re
from typing import NamedTuple

from tieswitch.errors import listed
from tieswitch.formats.cells import units
from tieswitch.formats.cells.grid import CellError, shown, word
from tieswitch.formats.cells.headers import Field, Title, Vocabulary
from tieswitch.formats.cells.numbers import is_number
from tieswitch.formats.cells.units import Unit
from tieswitch.formats.profiles.elements import ALL, Element, Elements
from tieswitch.network.model import Network

ENERGY = "h"
"""The basis of a unit that is divided by the step's hours."""
_LONGEST_TITLE = 200
_SECONDS = {"h": 3600, "hour": 3600, "hours": 3600, "min": 60, "minutes": 60, "s": 1, "sec": 1, "seconds": 1}
_TIME = Field(
    "time",
    ("time", "timestamp", "datetime", "date and time", "time of day", "start", "start time", "zeit", "uhrzeit"),
    filled=True,
)
_FIXED = [
    _TIME,
    Field("date", ("date", "day", "datum")),
    Field("hours", ("hours", "duration", "weight"), {"": Unit(1)} | {k: Unit(v / 3600) for k, v in _SECONDS.items()}),
    Field("scenario", ("scenario", "case", "name", "label", "step")),
    Field("comment", ("comment", "comments", "note", "notes", "remark", "remarks", "description", "end", "end time")),
]
_UNTITLED = re.compile(r"Unnamed: 0|__index_level_0__|index")  # what pandas calls an index that has no name
_BRACKETED = re.compile(r"[(\[][^)\]]*[)\]]")


def _with_energy(power: units.Units) -> dict[str, Unit]:
    plain = {name: unit for name, unit in power.items() if not unit.basis}
    return plain | {f"{name}h": Unit(unit.scale, ENERGY) for name, unit in plain.items()}


_UNITS = {"p": _with_energy(units.KW), "q": _with_energy(units.KVAR), "scale": {"": Unit(1), **units.PU}}
_QUANTITIES = {"p": "p", "pd": "p", "activepower": "p", "q": "q", "qd": "q", "reactivepower": "q"}
_QUANTITIES |= dict.fromkeys(["scale", "scaling", "scalefactor", "scalingfactor", "factor", "multiplier"], "scale")
# What may stand before or after the element, by `word`: a quantity, a unit, or both.
_AFFIXES: dict[str, tuple[str, str | None]] = {"": ("", None)}
for _name, _quantity in _QUANTITIES.items():
    _AFFIXES[_name] = (_quantity, None)
    for _unit in filter(None, _UNITS[_quantity]):
        _AFFIXES |= {f"{_name}{link}{_unit}": (_quantity, _unit) for link in ("", "in", "per")}
        if _quantity != "scale":
            _AFFIXES[_unit] = (_quantity, _unit)
_OF_ALL_LOADS = {"loadfactor", "demandfactor", "loadpu", "demandpu", "factor", "multiplier", "loadlevel"}
_TOKEN = re.compile(r"\d+|[^\W\d_]+|%")
_PADDING = " \t\r\n_:.,;/|-()[]{}"
_HELP = "write time or hours, load_scale, gen_scale, or titles such as load_3_p_kw, gen_1_p_mw and bus_18_q_kvar"


class Target(NamedTuple):
    """What a column sets: `p`, `q` or the `scale` of both."""

    element: Element
    quantity: str


class Titles(Vocabulary):
    """Titles for one network. `targets` holds the meaning of each field of demand that has been met, by its key."""

    def __init__(self, network: Network) -> None:
        super().__init__(_FIXED)
        self.network = network
        self.elements = Elements(network)
        self.targets: dict[str, Target] = {}

    def title(self, text: str) -> Title:
        if _UNTITLED.fullmatch(text):
            return Title("")
        try:
            return self.understood(text)
        except CellError:
            return Title(text)

    def understood(self, text: str) -> Title:
        """As `title`, but raise the reason that there is no field."""
        if not text:
            raise CellError("this column has no title")
        if len(text) > _LONGEST_TITLE or is_number(text):
            raise CellError(f"this title is not understood; {_HELP}")
        return self._fixed(text) or self._of_demand(text)

    def _fixed(self, text: str) -> Title | None:
        plain = word(text)
        if plain in ("hourending", "he"):
            return Title(text, _TIME, Unit(3600), "ending")
        if seconds := {"hour": 3600, "hourofday": 3600, "hourbeginning": 3600, "hr": 3600, "minute": 60}.get(plain):
            return Title(text, _TIME, Unit(seconds), "time")
        if plain.startswith("time") and (seconds := _SECONDS.get(plain[4:].removeprefix("in"))) and plain != "times":
            return Title(text, _TIME, Unit(seconds), "time")
        if word(_BRACKETED.sub("", text)).removesuffix("utc").removesuffix("local") in map(word, _TIME.names):
            return Title(text, _TIME, None, "time")
        title = super().title(text)
        if not title.field:
            return None
        # Two columns of one name are refused, so each remark has a field of its own.
        return Title(text, Field(f"comment {text}", ())) if title.field.key == "comment" else title

    def _of_demand(self, text: str) -> Title:
        readings = _readings("load_scale" if word(text) in _OF_ALL_LOADS else text)
        found = {
            (Target(element, quantity), unit)
            for who, quantity, unit in readings
            for element in self.elements.find(who)
            if (element.row != ALL or (quantity == "scale" and element.kind != "bus"))
        }
        found = {each for each in found if each[1] is not None} or found
        if not found:
            raise CellError(self._not_found([who for who, _, _ in readings]))
        if len(found) > 1:
            spellings = sorted({self.elements.spelling(target.element) for target, _ in found})
            raise CellError(f"this title could mean {listed(spellings)}; use one of these spellings in it")
        target, unit = found.pop()
        key = f"{target.element.kind} {target.element.row} {target.quantity}"
        self.targets[key] = target
        known = _UNITS[target.quantity]
        return Title(text, Field(key, (), known), known.get(unit or ""), "" if unit else word(text))

    def _not_found(self, names: list[str]) -> str:
        if not names or self.elements.find(name := min(names, key=len)) or word(name) in _AFFIXES:
            return f"this title is not understood; {_HELP}"
        first = [Element(kind, 0) for kind, table in self.elements.tables.items() if len(table)]
        known = listed([self.elements.spelling(each) for each in first])
        return f"the network has no load, generator or bus {shown(name)}; it has, for example, {known}"


def _readings(text: str) -> list[tuple[str, str, str | None]]:
    """Every way to take a title as an element, with a quantity and perhaps a unit before or after it."""
    tokens = list(_TOKEN.finditer(text))
    words = [word(token[0]) for token in tokens]
    starts = [start for start in range(min(len(words), 5)) if "".join(words[:start]) in _AFFIXES]
    readings = []
    for start in starts:
        for end in range(max(start + 1, len(words) - 4), len(words) + 1):
            affix = "".join(words[:start] + words[end:])
            if affix and affix in _AFFIXES:
                who = text[tokens[start - 1].end() if start else 0 : tokens[end].start() if end < len(words) else None]
                readings.append((who.strip(_PADDING), *_AFFIXES[affix]))
    return readings
