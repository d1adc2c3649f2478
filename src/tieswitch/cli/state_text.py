"""A network and its power flow in plain text."""

from collections.abc import Iterator

from tieswitch.cli.layout import counted, figure, paragraphs, rest, table, wrapped
from tieswitch.errors import listed
from tieswitch.network.bounds import CHECKS
from tieswitch.network.model import Network
from tieswitch.report.limits import limited_feeder_current_a
from tieswitch.report.step_notes import NOT_CHECKED
from tieswitch.states.state import State
from tieswitch.states.violation import describe

_MOST_VIOLATIONS = 5
_MOST_FEEDERS = 12


def limits_cell(state: State) -> str:
    if state.losses_kw is None:
        return "-"
    if not state.within_limits:
        return counted(len(state.violations), "violation")
    return "met" if state.checked else "none set"


def figure_rows(*states: State) -> Iterator[list[str]]:
    """A row for each figure that says something, with a column for each state."""

    def row(title: str, name: str, decimals: int, unit: str) -> list[str]:
        return [title, *(figure(getattr(state, name), decimals, unit) for state in states)]

    def time_rows(name: str) -> Iterator[list[str]]:
        if over_time:
            yield ["  at", *(getattr(state, name) or "-" for state in states)]

    over_time = states[-1].steps is not None
    if over_time:
        yield row("Energy lost", "energy_loss_mwh", 3, " MWh")
    yield row("Mean losses" if over_time else "Losses", "losses_kw", 3, " kW")
    if states[-1].linear_losses_kw is not None:
        yield row("Losses, linear model", "linear_losses_kw", 3, " kW")
    if any(state.losses_with_controls_kw not in (None, state.losses_kw) for state in states):
        yield row("  with controls acting", "losses_with_controls_kw", 3, " kW")
    if states[-1].served_kw is not None:
        yield row("Mean load served" if over_time else "Load served", "served_kw", 3, " kW")
    yield row("Lowest voltage", "v_min_pu", 4, " p.u.")
    yield from time_rows("v_min_time")
    yield row("Highest voltage", "v_max_pu", 4, " p.u.")
    yield from time_rows("v_max_time")
    if any(state.max_loading_percent is not None for state in states):
        yield row("Highest loading", "max_loading_percent", 1, "%")
        yield from time_rows("max_loading_time")
    if any(currents_a := [limited_feeder_current_a(state) for state in states]):
        yield ["Highest feeder current", *(figure(each, 1, " A") for each in currents_a)]
    yield ["Limits", *map(limits_cell, states)]
    if states[-1].ens_mwh is not None:
        yield row("Energy not supplied", "ens_mwh", 2, " MWh")
        yield row("Partial outages", "partial_outages", 0, "")
    if states[-1].yearly_cost is not None:
        yield row("Yearly cost", "yearly_cost", 0, "")
    if any(state.loops for state in states):
        yield ["Loops", *(f"{state.loops:,}" for state in states)]
    if any(state.unsupplied for state in states):
        yield ["Unsupplied buses", *(f"{len(state.unsupplied):,}" for state in states)]


def violation_lines(state: State) -> list[str]:
    """The worst few of each kind."""
    lines = []
    for kind in CHECKS:
        found = [each for each in state.violations if each.kind == kind]
        lines += [*map(describe, found[:_MOST_VIOLATIONS]), *rest(len(found), _MOST_VIOLATIONS)]
    return ["Outside the limits:", *(f"  {line}" for line in lines)] if lines else []


def scope_lines(checked: tuple[str, ...], *, switching: bool = True) -> list[str]:
    """What was checked, and what was not."""
    lines = wrapped(f"Limits checked: {'; '.join(checked)}".removesuffix(".") + ".") if checked else []
    return lines + [f"{NOT_CHECKED.capitalize()}."] * switching


def open_line(title: str, network: Network) -> str:
    return f"{title}: {listed(network.open, 24) or 'none'}"


def _feeder_lines(state: State) -> list[str]:
    if len(state.feeders) < 2:
        return []
    heaviest = sorted(state.feeders, key=lambda feeder: -feeder.current_a)[:_MOST_FEEDERS]
    rows = [(each.branch, figure(each.current_a, 1, " A"), f"{each.bus_count:,}") for each in heaviest]
    return table([("Feeder", "Current", "Buses"), *rows], "<>>") + rest(len(state.feeders), _MOST_FEEDERS)


def flow_text(state: State) -> list[str]:
    unsupplied = [f"Unsupplied: {listed(state.unsupplied, 24)}"] if state.unsupplied else []
    return paragraphs(
        table(figure_rows(state), "<>"),
        _feeder_lines(state),
        violation_lines(state),
        scope_lines(state.checked, switching=False),
        [open_line("Open", state.network), *unsupplied],
    )
