"""The sheets and their columns, under the names that people give them.

A field's key is `element.column`. An element has a sheet of its own, or stands in the rows of buses or branches,
where its titles take a prefix: `p_kw` among generators is `gen_p_kw` among buses.
"""

from collections.abc import Container, Iterator
from dataclasses import replace

from tieswitch.formats.cells import units
from tieswitch.formats.cells.grid import word
from tieswitch.formats.cells.headers import Field, Vocabulary
from tieswitch.network.elements import End, Kind

_SHEET_NAMES = {
    "bus": "buses busses bus busbars nodes node",
    "branch": "branches branch lines line edges sections",
    "source": "sources source slack slacks extgrid externalgrids",
    "switch": "switches switch",
    "load": "loads load demand demands",
    "generator": "generators generator generation gen gens sgen dg",
    "shunt": "shunts shunt",
    "settings": "settings",
}
ELEMENT_OF_SHEET = {
    name + ending: element
    for element, names in _SHEET_NAMES.items()
    for name in names.split()
    for ending in ("", "data")
}


def words_for(meanings: dict[str, int]) -> dict[str, int]:
    """What each `word` means, from spellings parted by bars."""
    return {word(each): meaning for group, meaning in meanings.items() for each in group.split("|")}


YES_NO = words_for({"yes|y|true|t|1|x|✓|✔|ja|wahr|oui|vrai|si|sim": 1, "no|n|false|f|0|nein|falsch|non|faux|não": 0})
KINDS = words_for(
    {
        "|line|cable|overhead|overhead line|ohl|underground": Kind.LINE,
        "transformer|trafo|xfmr": Kind.TRANSFORMER,
        "coupler|bus coupler": Kind.COUPLER,
        "source impedance": Kind.SOURCE_IMPEDANCE,
    }
)
ENDS = words_for({"|both": End.BOTH, "from": End.FROM, "to": End.TO})
NO_SWITCH = set(words_for({"|none|no|n/a|na|nil|null|nan|no switch|not fitted|unswitched|kein|keiner|aucun|/|.|?": 0}))
IN_SERVICE = YES_NO | words_for({"|on|in|in service|closed|connected|active|running": 1})
IN_SERVICE |= words_for({"off|out|out of service|open|disconnected|inactive|parked": 0})
SOURCE_LIMITS = {name: name for name in ("max_s_kva", "max_p_kw", "min_p_kw", "max_q_kvar", "min_q_kvar")}
SOURCE_LIMITS |= {"firm_s_kva": "max_s_kva", "firm_p_kw": "max_p_kw"}
"""The column of `Sources` that each field limits."""
IS_SOURCE = words_for(
    {"slack|slack bus|swing|ref|reference|source|external grid": 1, "|pq|load|load bus|junction|bus|node": 0}
)


DEMAND = {"load.p_kw", "load.s_kva"}
"""A table with one of these has loads."""
_SITE = "substation|substation name|substation id|site|location|nodes|buses|bus_i"
_MAX_DEMAND = "max demand|maximum demand|peak demand|max load|maximum load|md"
_OPEN_POINT = "nop|n/o|open point|normally open point|normal open point"
VAGUE = set(words_for({f"{_SITE}|{_MAX_DEMAND}|{_OPEN_POINT}": 0}))


def _field(key: str, names: str, of: units.Units | None = None, *, filled: bool = False, bare: float = 0) -> Field:
    return Field(key, tuple(names.split("|")), of, filled, bare)


def _each(first: str, second: str) -> str:
    return "|".join(f"{a} {b}".strip() for a in first.split("|") for b in second.split("|"))


def _end(names: str, number: int, letter: str) -> str:
    bus = _each("bus|node|end|end bus|end node|substation", "|id|no|number|name")
    numbered = _each("bus|node", f"{names}|{number}|{letter}")
    return f"{names}|{_each(names, bus)}|{numbered}|{names[0]} bus|{letter}"


_NUMBERED = "id|no|number|nr|num|index"
_BUS = _each("bus|node|busbar", f"|{_NUMBERED}")
_ACTIVE = "p|active power|real power|active power p|real power p|power|"
_REACTIVE = "q|reactive power|reactive power q|"
_BASE = _field("base_kva", "base|s base|base power|base s|sb", units.KVA)
_IN_SERVICE = _field("in_service", "in_service|status|state|connected|enabled")
_FREQUENCY = _field("frequency_hz", "frequency|f", units.HZ, bare=1000)


def _own(element: str, ids: str, *fields: Field) -> list[Field]:
    named = [
        _field("id", f"id|{_each(ids, f'{_NUMBERED}|')}|{_NUMBERED}|sl no|s no"),
        _field("name", f"name|{element} name|label"),
    ]
    return [replace(field, key=f"{element}.{field.key}") for field in (*named, *fields)]


def _injection(element: str, ids: str, active: str, reactive: str, *more: Field) -> list[Field]:
    shares = [f"{power}_{kind}_fraction" for power in "pq" for kind in ("impedance", "current")]
    return _own(
        element,
        ids,
        _field("bus", f"{_BUS}|bus name|at bus|{_SITE}", filled=True),
        _field("p_kw", f"{_ACTIVE}|{active}", units.KW),
        _field("q_kvar", f"{_REACTIVE}|{reactive}", units.KVAR),
        _field("s_kva", f"s|apparent power|load|demand|peak load||{_MAX_DEMAND}", units.KVA),
        _field("power_factor", "power_factor|pf|cos phi|cos φ", units.NUMBER),
        *(_field(share, share, units.NUMBER) for share in shares),
        *more,
        _IN_SERVICE,
    )


_LOAD_P = "load|demand|pl|pd|p load|p demand|active load|real load|real power load|active power load|pj|peak load"
_LOAD_Q = "load|demand|ql|qd|q load|q demand|reactive load|reactive power load|qj|peak load"
_GEN_P, _GEN_Q = "pg|p gen|p dg|generation", "qg|q gen|q dg|generation"
_CAPACITOR = "capacitor|capacitors|qc|q cap|capacitor bank"
_KV = f"|v|u|vn|un|voltage|base|v base|v nom|{_each('nominal|base|rated', 'voltage')}|voltage level"
_SET_POINT = "v|vm|u|voltage|v set|vg|voltage magnitude"
_CAPACITY = "capacity|rating|limit|max|max power|rated power|installed capacity|rated capacity|max import|import limit"
_FIRM = "firm capacity|firm|firm rating|n-1 capacity|secure capacity"
_SUPPLY = _each("substation|supply|grid|infeed", "capacity|rating|limit")
_DEVICE = "switch type|device type|type of switch|switch kind|switchgear|switchgear type"
_AMPACITY = "rating|ampacity|i max|max i|max current|rated current|capacity|s max|limit"

_FIELDS = {
    "bus": _own(
        "bus",
        "bus|node|busbar",
        _field("kv", _KV, units.KV),
        _field("v_min_pu", "v_min|min vm|u min|min voltage|min v", units.PU, bare=2),
        _field("v_max_pu", "v_max|max vm|u max|max voltage|max v", units.PU, bare=2),
        _field("x", "x|x coord|x coordinate|longitude|lon|easting", units.NUMBER),
        _field("y", "y|y coord|y coordinate|latitude|lat|northing", units.NUMBER),
        _field("auxiliary", "auxiliary"),
    ),
    "branch": _own(
        "branch",
        "branch|line|section|br|edge",
        _field("from_bus", _end("from|sending|send|start|fr|von|de", 1, "i"), filled=True),
        _field("to_bus", _end("to|receiving|recv|end|nach|para", 2, "j"), filled=True),
        _field("kind", "kind"),
        _field("type", "type|branch type|line type"),
        _field("r_ohm", "r|resistance|resistance r|r1|rij|br r|line r", units.OHM, filled=True),
        _field("x_ohm", "x|reactance|reactance x|x1|xij|br x|line x", units.OHM, filled=True),
        _field("length_km", "length|len|l|distance|line length|", units.KM),
        _field("g_us", "g|conductance", units.US),
        _field("b_us", "b|susceptance|charging|b1|br b", units.US),
        _field("c_nf", "c|capacitance|c1", units.NF),
        *(_field(f"{part}_{end}_us", f"{part}_{end}", units.US) for end in ("from", "to") for part in "gb"),
        _field("ratio", "ratio|tap ratio", units.NUMBER),
        _field("shift_deg", "shift|phase shift", units.DEGREE),
        _field("rating_a", _AMPACITY, units.AMPERE),
        *(_field(f"rating_{end}_a", f"rating_{end}", units.AMPERE) for end in ("from", "to")),
        _field("max_loading_percent", "max_loading", units.PERCENT),
    ),
    "source": _own(
        "source",
        "source",
        _field("bus", f"{_BUS}|bus name|source bus|slack bus", filled=True),
        _field("v_pu", _SET_POINT, units.PU, bare=2),
        _field("angle_deg", "angle|va|voltage angle", units.DEGREE),
        _field("max_s_kva", f"max_s|s max|sn|{_CAPACITY}|{_SUPPLY}", units.KVA),
        _field("max_p_kw", f"max_p|p max|{_CAPACITY}|{_SUPPLY}", units.LIMIT_KW),
        _field("min_p_kw", "min_p|p min", units.LIMIT_KW),
        _field("max_q_kvar", "max_q|q max", units.LIMIT_KVAR),
        _field("min_q_kvar", "min_q|q min", units.LIMIT_KVAR),
        _field("firm_s_kva", _FIRM, units.KVA),
        _field("firm_p_kw", _FIRM, units.LIMIT_KW),
        _IN_SERVICE,
    ),
    "switch": _own(
        "switch",
        "switch",
        _field("branch", _each("branch|line|section", f"|{_NUMBERED}"), filled=True),
        _field("end", "end|side"),
        _field("status", f"status|state|{_each('switch|initial|normal|branch|line|br', 'status|state')}|open/closed"),
        _field("closed", "closed|is closed|normally closed|in service|connected|nc"),
        _field("open", f"open|is open|normally open|tie|is tie|tie line|tie switch|out of service|{_OPEN_POINT}"),
        _field("locked", "locked|lock|is locked|fixed"),
        _field("switchable", "switchable|has switch|is switch|is switchable|operable"),
        _field("device", f"device|{_DEVICE}|type|kind"),
        _field("rating_a", f"{_AMPACITY}|current rating|in|switch rating", units.AMPERE),
    ),
    "load": _injection("load", "load", f"{_LOAD_P}|{_MAX_DEMAND}", f"{_LOAD_Q}|{_MAX_DEMAND}"),
    "generator": _injection(
        "generator", "generator|gen", _GEN_P, _GEN_Q, _field("v_set_pu", "v_set|vg|voltage set point", units.PU, bare=2)
    ),
    "shunt": _own(
        "shunt",
        "shunt",
        _field("bus", _BUS, filled=True),
        _field("p_kw", _ACTIVE, units.KW),
        _field("q_kvar", _REACTIVE, units.KVAR),
        _field("capacitor_kvar", _CAPACITOR, units.KVAR),
        _IN_SERVICE,
    ),
}

# Prefixes of an element that stands in another's rows, and the titles that need none.
_PREFIXES = {"load": "load|demand", "generator": "gen|generator|generation|dg", "source": "source|slack"}
_UNPREFIXED = {
    "generator.p_kw": _GEN_P,
    "generator.q_kvar": _GEN_Q,
    "shunt.capacitor_kvar": _CAPACITOR,
    "switch.id": _each("switch|sw", f"{_NUMBERED}|ref|reference|tag|code"),
    "switch.name": "switch label",
    "switch.device": f"{_DEVICE}|device",
    "switch.rating_a": _each("breaker|cb|switchgear|device|sw", "rating"),
    "source.max_s_kva": _SUPPLY,
    "source.max_p_kw": _SUPPLY,
    "source.firm_s_kva": _FIRM,
    "source.firm_p_kw": _FIRM,
}
_PLAIN = {"bus.kv", "bus.v_min_pu", "bus.v_max_pu", "switch.status", "switch.closed", "switch.open", "switch.locked"}
_PLAIN |= {"switch.switchable", *(field.key for field in _FIELDS["load"] if field.units)}


def _inline(*elements: str, plain: Container[str] = _PLAIN) -> Iterator[Field]:
    for element in elements:
        for field in _FIELDS[element]:
            if field.key in ("bus.id", "switch.branch", "load.bus", "generator.bus", "shunt.bus", "source.in_service"):
                continue
            own = field.names if field.units or field.key in _PLAIN else field.names[:1]
            names = [f"{prefix}_{name}" for prefix in _PREFIXES.get(element, element).split("|") for name in own]
            names += _UNPREFIXED[field.key].split("|") if field.key in _UNPREFIXED else []
            yield replace(field, names=(*own, *names) if field.key in plain else tuple(names), filled=False)


_AT_BUSES = [*_inline("load", "generator", "shunt"), _field("source.flag", "source|is source|slack|is slack")]
_SLACK = [
    *_inline("source", plain={"source.v_pu", "source.angle_deg"}),
    _field("source.type", "type|bus type|node type|kind"),
]
_AT_BRANCHES = [
    _field("load_bus", f"{_BUS}|load bus|load node"),
    *_inline("switch", "bus", "source"),
    _field("solved_v_pu", _SET_POINT, units.PU),  # a result at the to bus, not a source's voltage: never read
]
VOCABULARIES = {
    **{element: Vocabulary([*fields, _BASE], VAGUE) for element, fields in _FIELDS.items()},
    "bus": Vocabulary([*_FIELDS["bus"], *_AT_BUSES, *_SLACK, _BASE, _field("bus.site", _SITE)], VAGUE),
    "branch": Vocabulary([*_FIELDS["branch"], *_AT_BRANCHES, *_AT_BUSES, _BASE, _FREQUENCY], VAGUE),
    "settings": Vocabulary([_field("name", "name"), replace(_FREQUENCY, filled=True)]),
}


def title(key: str, sheet: str) -> str:
    """The title that is written for a field in the sheet of that element."""
    element, column = key.split(".")
    if element == sheet or key in _PLAIN or key in ("load.customers", "load.priority", "switch.remote"):
        return column.removesuffix("_bus") if element == "branch" else column
    return f"{_PREFIXES.get(element, element).split('|')[0]}_{column}"


def keys(element: str) -> list[str]:
    """The keys of an element's fields."""
    return [field.key for field in _FIELDS[element]]
