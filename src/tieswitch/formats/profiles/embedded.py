"""A pandapower net's own profiles. SimBench's are a few shapes over a year, each shared by many elements."""

import numpy as np

from tieswitch.errors import InputError, listed
from tieswitch.formats.pandapower.controllers import controls, has_series
from tieswitch.formats.pandapower.document import table
from tieswitch.formats.pandapower.origin import NetOrigin
from tieswitch.formats.profiles.clock import Steps, timed_steps
from tieswitch.formats.profiles.controlled import follow_controls
from tieswitch.formats.profiles.dates import DateError, parse
from tieswitch.formats.profiles.demand import Following
from tieswitch.formats.shared.frame import Frame
from tieswitch.network.columns import Floats
from tieswitch.network.model import Network
from tieswitch.network.profiles import Profiles, joined

_GENERATION = ("powerplants", "renewables")
_TABLES = {"load": ("load",), "sgen": _GENERATION, "gen": _GENERATION, "storage": ("storage",)}


def read_embedded(network: Network) -> Profiles:
    """The net's SimBench profiles, or else the data of its ConstControl objects."""
    origin = network._origin
    entries = origin.entries() if isinstance(origin, NetOrigin) else {}
    tables, names = origin.profiles(entries) if isinstance(origin, NetOrigin) else ({}, {})
    tables = {name: each for name, each in tables.items() if len(each)}
    controller = table(entries, "controller")
    timed = controller.flags("in_service", True, True) & has_series(controller)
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
    return Profiles(
        time=steps.labels,
        hours=steps.hours,
        notes=tuple(f"profiles: {note}" for note in steps.notes),
        _series=np.column_stack([np.ones(len(steps.hours)), *series]),
        _terms=joined([following.terms() for following in kinds]),
        _bus_ids=network.buses.id,
        _dated=steps.dated,
        _source="embedded",
    )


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
    try:
        return timed_steps(parse(texts), texts)
    except DateError as error:
        raise InputError(f"profile table {name}, row {error.row + 1}: {error}") from None
