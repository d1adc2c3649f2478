"""The top of the page: what the run found, in words and figures."""

import math
from collections.abc import Callable
from typing import NamedTuple

from tieswitch.methods.catalogue import METHODS
from tieswitch.network.bounds import CHECKS
from tieswitch.network.profiles import Profiles
from tieswitch.report.limits import limited_feeder_current_a, violated
from tieswitch.report.text import amount, counted, moment, title_of
from tieswitch.states.state import State
from tieswitch.study.result import Result

_MOST_VIOLATIONS = 10
_NOUNS = {"buses": "bus", "branches": "branch", "switches": "switch", "sources": "source"}


class Card(NamedTuple):
    title: str
    value: str
    unit: str = ""
    detail: str = ""
    tone: str = ""
    """`good`, `bad` or none."""


class _Aim(NamedTuple):
    """What was minimised."""

    label: str
    unit: str
    before: float | None
    after: float

    @property
    def is_better(self) -> bool:
        return self.before is not None and self.after < self.before

    def written(self, value: float | None) -> str:
        decimals = max(3 - math.floor(math.log10(abs(self.after) or 1)), 0)  # four significant figures
        return "unknown" if value is None else f"{value:,.{decimals}f}"


def _aim(result: Result) -> _Aim | None:
    """None if that is the losses."""
    if result.objective is not None:
        return _Aim(*(result.objective[name] for name in _Aim._fields))
    cost = result.after.yearly_cost
    return None if cost is None else _Aim("Yearly cost", "", result.before.yearly_cost, cost)


def headline(result: Result) -> str:
    operations = counted(result.operations, "switch operation")
    verb = "s" * (result.operations == 1)
    if not result.operations:
        sentence = "No switching is needed" if result.after.within_limits else "No better state was found"
    elif result.saving_kw is None:
        sentence = f"{operations} lead{verb} to a state that can carry the load"
    elif (gained := len(result.before.unsupplied) - len(result.after.unsupplied)) > 0:
        sentence = f"{operations} restore{verb} supply to {counted(gained, 'bus', 'buses')}"
    elif (aim := _aim(result)) and aim.is_better:
        losses = f"{'fall' if result.saving_kw > 0 else 'rise'} by {_percent(result)}" if result.saving_kw else "stay"
        change = f"from {aim.written(aim.before)} to {aim.written(aim.after)} {aim.unit}".rstrip().replace(" %", "%")
        sentence = f"{operations} cut{verb} the {aim.label[:1].lower()}{aim.label[1:]} {change}; losses {losses}"
    elif result.saving_kw > 0:
        sentence = f"{operations} cut{verb} losses by {_percent(result)}"
    else:
        change = f"; losses rise by {_percent(result)}" if result.saving_kw < 0 else ""
        if result.after.radial and not result.before.radial:
            sentence = f"{operations} make{verb} the network radial{change}"
        elif result.after.within_limits and not result.before.within_limits:
            sentence = f"{operations} bring{verb} the network within its limits{change}"
        elif not result.before.within_limits and METHODS[result.method].constrained:
            sentence = f"{operations} bring{verb} the network closer to its limits{change}"
        else:
            sentence = f"{operations} save{verb} nothing{change}"
    if not result.after.within_limits:
        return f"{sentence}; limits are not met"
    return sentence if result.after.radial else f"{sentence}, with {counted(result.after.loops, 'loop')} closed"


def _percent(result: Result) -> str:
    assert result.saving_kw is not None
    if not result.before.losses_kw:
        return f"{amount(abs(result.saving_kw))} kW"
    percent = abs(100 * result.saving_kw / result.before.losses_kw)
    return f"{percent:.1f}%" if percent >= 0.1 else f"{percent:.3f}%" if percent >= 0.001 else "under 0.001%"


def cards(result: Result) -> list[Card]:
    operations = f"{len(result.to_close):,} close, {len(result.to_open):,} open" if result.operations else ""
    leading = []
    if aim := _aim(result):
        detail = f"was {aim.written(aim.before)}"
        leading.append(Card(aim.label, aim.written(aim.after), aim.unit, detail, "good" if aim.is_better else ""))
    return [
        *leading,
        _losses("Losses before", result.before, result),
        _losses("Losses after", result.after, result),
        _saving(result),
        Card("Operations", f"{result.operations:,}", detail=operations),
        limits_card(result.after),
    ]


def _card_amount(result: Result, value: float) -> str:
    """With the same decimals on every card, so that they add up."""
    losses = result.after.energy_loss_mwh or result.after.losses_kw or 0.0
    return amount(value, losses / 5)


def _losses(title: str, state: State, result: Result) -> Card:
    if state.losses_kw is None:
        return Card(title, "Unknown", detail="the power flow has no solution")
    if state.energy_loss_mwh is not None:
        return Card(
            title, _card_amount(result, state.energy_loss_mwh), "MWh", f"{amount(state.losses_kw)} kW on average"
        )
    detail = f"{counted(len(state.unsupplied), 'bus', 'buses')} not supplied" if state.unsupplied else ""
    return Card(title, _card_amount(result, state.losses_kw), "kW", detail)


def _saving(result: Result) -> Card:
    if result.saving_kw is None:
        return Card("Saving", "Unknown")
    value, unit = (result.saving_kw, "kW") if result.saving_mwh is None else (result.saving_mwh, "MWh")
    detail = f"{_percent(result)} {'less' if value > 0 else 'more'}" if value else ""
    if result.saving_money is not None:
        detail += f"{', ' if value else ''}worth {result.saving_money:z,.2f} at {result._options.price:g} a MWh"
    if value < 0 and _aim(result):
        return Card("Cost in losses", _card_amount(result, -value), unit, detail)
    return Card("Saving", _card_amount(result, value), unit, detail, "good" if value > 0 else "")


def limits_card(after: State) -> Card:
    if not after.within_limits:
        return Card("Limits", "Not met", detail=counted(len(after.violations), "violation"), tone="bad")
    return met_card(after.checked)


def met_card(checked: tuple[str, ...]) -> Card:
    if not checked:
        return Card("Limits", "None set")
    unchecked = [each for each in ("voltage", "loading") if not any(each in phrase for phrase in checked)]
    return Card("Limits", "Met", detail=f"{' and '.join(unchecked)} not checked" if unchecked else "", tone="good")


def comparison(before: State, after: State, profiles: Profiles | None) -> list[tuple[str, str, str]]:
    """Rows of a title and its figures before and after."""

    def extreme(value: float | None, form: str, time: str | None) -> str:
        if value is None:
            return "unknown"
        return form.format(value) + (f" at {moment(profiles, time)}" if time else "")

    rows: dict[str, Callable[[State], str]] = {
        "Load served": lambda state: extreme(state.served_kw, "{:,.3f} kW", None),
        "Losses with controls acting": lambda state: extreme(state.losses_with_controls_kw, "{:,.3f} kW", None),
        "Lowest voltage": lambda state: extreme(state.v_min_pu, "{:.4f} p.u.", state.v_min_time),
        "Highest voltage": lambda state: extreme(state.v_max_pu, "{:.4f} p.u.", state.v_max_time),
        "Highest loading": lambda state: extreme(state.max_loading_percent, "{:.1f}%", state.max_loading_time),
        "Highest feeder current": lambda state: extreme(limited_feeder_current_a(state), "{:,.1f} A", None),
        "Limit violations": lambda state: "unknown" if state.losses_kw is None else f"{len(state.violations):,}",
        "Closed loops": lambda state: f"{state.loops:,}",
        "Buses not supplied": lambda state: f"{len(state.unsupplied):,}",
    }
    table = [(title, read(before), read(after)) for title, read in rows.items()]
    return [row for row in table if not {*row[1:]} <= {"0", "unknown"}]


def violations(state: State, profiles: Profiles | None) -> tuple[list[tuple[str, str, str, str]], int]:
    """A state's worst violations of each kind, as what, where, value and limit; and how many more there are."""
    table = []
    for each in violated(state):
        elements, unit = getattr(state.network, each.table), CHECKS[each.kind].unit
        form = {"%": "{:.1f}%", "p.u.": "{:.4f} p.u."}.get(unit, f"{{:,.1f}} {unit}")
        for row, violation in zip(each.rows[:_MOST_VIOLATIONS], each.violations, strict=False):
            value = form.format(violation.value) + (f" at {moment(profiles, violation.time)}" if violation.time else "")
            table.append((each.title, title_of(elements, row, _NOUNS[each.table]), value, form.format(violation.limit)))
    return table, len(state.violations) - len(table)
