"""A SimBench network's own profiles: a few shapes over a year, each shared by many elements."""

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.pandapower.origin import NetOrigin
from tieswitch.formats.profiles.clock import Steps, timed_steps
from tieswitch.formats.profiles.dates import DateError, parse
from tieswitch.formats.profiles.demand import Following
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.model import Network
from tieswitch.network.profiles import Profiles, joined

_GENERATION = ("powerplants", "renewables")
_TABLES = {"load": ("load",), "sgen": _GENERATION, "gen": _GENERATION, "storage": ("storage",)}


def read_embedded(network: Network) -> Profiles:
    """As in SimBench, a load has a shape for P and one for Q; generation and storage keep their Q."""
    tables, names = network._origin.profiles() if isinstance(network._origin, NetOrigin) else ({}, {})
    tables = {name: table for name, table in tables.items() if len(table)}
    if not tables or not names:
        raise InputError("the network has no embedded profiles, which only SimBench's pandapower networks carry")
    shapes: dict[tuple[str, str], int] = {}
    kinds = Following.of(network).values()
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
    return Profiles(
        time=steps.labels,
        hours=steps.hours,
        notes=tuple(f"profiles: {note}" for note in steps.notes if "daylight" not in note),  # SimBench's clock is known
        _series=np.column_stack([np.ones(len(steps.hours)), *(tables[home].numbers(shape) for home, shape in shapes)]),
        _terms=joined([following.terms() for following in kinds]),
        _bus_ids=network.buses.id,
        _dated=steps.dated,
        _source="embedded",
    )


def _steps(tables: dict[str, Frame]) -> Steps:
    (name, first), *others = tables.items()
    texts = first.texts("time").tolist()
    for other, table in others:
        if table.texts("time").tolist() != texts:
            raise InputError(f"the profile tables {name} and {other} have different times")
    try:
        return timed_steps(parse(texts), texts)
    except DateError as error:
        raise InputError(f"profile table {name}, row {error.row + 1}: {error}") from None
