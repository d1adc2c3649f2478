"""A plan as a script that runs after the user's master, which is never changed."""

import os
from collections.abc import Iterator
from pathlib import Path

from tieswitch.errors import InputError
from tieswitch.files import write_bytes
from tieswitch.network.model import Network, connected_ends
from tieswitch.opendss.circuit import quoted
from tieswitch.opendss.link import CircuitOrigin, origin_of


def check_plan_path(network: Network, path: Path) -> None:
    if path.exists() and any(each.exists() and path.samefile(each) for each in origin_of(network).script.files):
        raise InputError("this is one of the circuit's own files, which a plan needs unchanged; choose another name")


def write(network: Network, path: Path) -> list[str]:
    check_plan_path(network, path)
    origin = origin_of(network)
    lines = [
        "! A plan by tieswitch. It loads the circuit, freezes the controls, sets the switches and solves.",
        f"Redirect {quoted(_way_to(origin.script.master, path))}",
        "Set mode=snapshot",
        *origin.survey.settling,
        "",
        "! Taps, capacitors and generators' reactive power, where they settle before any switching",
        *origin.survey.pins,
        "",
        *_switching(network, origin),
        "",
        "Solve",
    ]
    write_bytes(path, "".join(f"{line}\n" for line in lines).encode())
    problem = origin.script.plain_replay_problem
    return [f"plain OpenDSS may not load the master on this machine: {problem}"] if problem else []


def _way_to(master: Path, plan: Path) -> str:
    folder = Path(os.path.realpath(plan)).parent
    is_near = master.anchor == folder.anchor and len(Path(os.path.commonpath([master, folder])).parts) > 1
    return os.path.relpath(master, folder) if is_near else str(master)


def _switching(network: Network, origin: CircuitOrigin) -> Iterator[str]:
    """Setting the mode resets what a control or a fuse can operate, so those lines are set even if they stay."""
    survey, conductors = origin.survey, origin.conductors
    is_open, guarded = origin.open_terminals(connected_ends(network)), {each.at[0] for each in survey.guards}
    changing, staying, changed = list[str](), list[str](), set[str]()
    for first, carrier in zip(conductors.first_terminal.tolist(), survey.carriers, strict=True):
        terminals, name = slice(first, first + len(carrier.nodes)), quoted(carrier.name)
        changes = (is_open[terminals] != conductors.open_now[terminals]).any()
        if not changes and not (carrier.was_enabled and carrier.name in guarded):
            continue
        lines = changing if changes else staying
        changed.update([carrier.name] * bool(changes))
        lines += [f"Edit {name} enabled=yes"] * (not carrier.was_enabled)
        for end, opens in enumerate(is_open[terminals]):
            lines.append(f"{'Open' if opens else 'Close'} {name} {end + 1}")
            if not carrier.is_open_at(end):
                lines += [f"Open {name} {end + 1} {each + 1}" for each in carrier.opened[end]]
    if staying:
        yield from ("! Switches that stay as they are", *staying, "")
    yield "! Switches that change. This is not the switching order" if changing else "! No switch changes"
    yield from (
        f"Disable {quoted(each.name)}"
        for each in survey.guards
        if each.at[0] in changed and each.name.startswith("swtcontrol")
    )
    yield from changing
    is_live = conductors.buses_with(conductors.live(is_open))
    if dead := [each.name for each in survey.generators if not is_live[survey.node_bus[each.nodes.max()]]]:
        yield from ("", "! Generators that have no supply", *(f"Disable {quoted(name)}" for name in dead))
