"""Every single outage of one state, and the reliability figures that follow."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from tieswitch.faults.arrays import BEST_OPERATIONS, BEYOND_LIMITS, MOVE_COUNT, PROVED, Plans
from tieswitch.faults.planner import Planner
from tieswitch.faults.setting import Setting
from tieswitch.network.bounds import in_words
from tieswitch.network.columns import Bools, Floats, Ints
from tieswitch.network.elements import Device, Kind
from tieswitch.problem.excess import OVERLOAD_DRIFT
from tieswitch.states.state import State
from tieswitch.states.violation import describe

WORK_PER_OUTAGE = 20_000_000
"""Bus visits: about a fifth of a second. Most outages take a thousandth of that."""
MOST_OPERATIONS = 30
_ASSUMED_KM = 1.0
_SAME_KW = 1e-6


@dataclass(frozen=True)
class Outage:
    """One section out, and its best restoration. Loads count only what had supply before."""

    branches: tuple[str, ...]
    """The ids of the section's branches."""
    buses: tuple[str, ...]
    """The ids of its buses."""
    sources: tuple[str, ...]
    """The ids of its sources."""
    verdict: Literal["secure", "partial", "no_backfeed"]
    """All load with a path comes back; limits or the budget keep some off; or none of what is cut off has a path."""
    tripped_kw: float
    """Off until switching: all behind the nearest breaker."""
    lost_kw: float
    """Off until the repair."""
    operations: int
    """After isolation."""
    to_close: tuple[str, ...]
    """The switches that close after isolation."""
    to_open: tuple[str, ...]
    """The switches that open after isolation."""
    proved: bool
    """No plan within the budget is better."""
    within_limits: bool
    """False if isolation itself passes a limit, and no plan mends that. The verdict is then `partial`.

    Also false, whatever the verdict, if the plan lets an overload that no switching relieves grow slightly.
    """
    limited_by: str | None
    """For a partial outage, the first limit that a back-feed runs into, in words."""
    ens_mwh: float
    """Its part of the expected energy not supplied in a year."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Contingency:
    """What each single fault would do."""

    state: State
    """Before any fault."""
    outages: tuple[Outage, ...]
    """One for each section that has a line, a transformer or a source."""
    ens_mwh: float
    """The expected energy not supplied in a year."""
    saidi_minutes: float | None
    """The minutes without supply of the average customer in a year. None without customer counts."""
    saifi: float | None
    """The interruptions of the average customer in a year."""
    max_operations: int | None
    """The budget of each restoration."""
    checked: tuple[str, ...]
    """The limits that hold after a fault, in words and figures."""
    assumptions: tuple[str, ...]
    """Each default that stands in for data that the file lacks."""
    warnings: tuple[str, ...]
    """What the user should know. Each was also issued as a `TieswitchWarning`."""
    _arguments: dict[str, Any]
    """The keywords of the call, to repeat it."""

    @property
    def partial_outages(self) -> int:
        """How many outages have the verdict `partial`."""
        return sum(each.verdict == "partial" for each in self.outages)

    @property
    def binding(self) -> tuple[tuple[str, int], ...]:
        """Each limit that makes outages partial, and how many, the most frequent first."""
        return tuple(Counter(each.limited_by for each in self.outages if each.limited_by).most_common())

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""

        def plain(values: dict[str, Any]) -> dict[str, Any]:
            return {
                name: list(each) if isinstance(each, tuple) else each for name, each in values.items() if name[0] != "_"
            }

        return {
            "schema": 1,
            **plain(vars(self)),
            "state": self.state.to_dict(),
            "outages": [plain(vars(each)) for each in self.outages],
            "partial_outages": self.partial_outages,
            "binding": [{"limit": limit, "outages": count} for limit, count in self.binding],
        }

    def __repr__(self) -> str:
        return (
            f"<Contingency: {self.partial_outages:,} of {len(self.outages):,} outages partial, {self.ens_mwh:,.2f} "
            "MWh a year>"
        )


class Rates:
    """By section: whether it can fault, how often, and how long its faults last."""

    def __init__(self, setting: Setting) -> None:
        self._setting, sections, options = setting, setting.sections, setting.options
        branches, sources = setting.network.branches, setting.network.sources
        self._is_line = (branches.kind == Kind.LINE) & np.isnan(branches.faults_per_year)
        by_length = np.nan_to_num(branches.faults_per_km_year, nan=options.fault_rate) * np.nan_to_num(
            branches.length_km, nan=_ASSUMED_KM
        )
        self._rate = np.nan_to_num(
            np.append(np.where(self._is_line, by_length, branches.faults_per_year), sources.faults_per_year)
        )
        self._repair_hours = np.append(branches.repair_hours, sources.repair_hours)
        section = np.append(sections.of_branch, sections.of_bus[sources.bus])
        can_fault = np.append(np.isin(branches.kind, (Kind.LINE, Kind.TRANSFORMER)), np.ones(len(sources), dtype=bool))
        self.outages: Ints = np.array(list(dict.fromkeys(section[can_fault | (self._rate > 0)].tolist())))
        repair_hours = np.nan_to_num(self._repair_hours, nan=options.repair_hours)
        switching_hours = np.minimum(options.switching_hours, repair_hours)
        self.per_year, self.hours_to_switch, self.hours_to_repair = (
            np.bincount(section, self._rate * hours, sections.count)
            for hours in (1.0, switching_hours, repair_hours - switching_hours)
        )

    def hours_off(self, tripped: Floats, lost: Floats) -> Floats:
        """By section, its kWh or customer-hours in a year: Σ rate · (tripped · switching + lost · (repair -
        switching))."""
        return np.asarray(self.hours_to_switch * np.maximum(tripped, lost) + self.hours_to_repair * lost)

    def assumptions(self) -> Iterator[str]:
        network, options = self._setting.network, self._setting.options
        branches, lines = network.branches, int((network.branches.kind == Kind.LINE).sum())

        def on(lacking: Bools) -> str:
            return (
                "every line" if lacking.sum() == lines else f"the {lacking.sum():,} of {lines:,} lines that have none"
            )

        if (lacking := self._is_line & np.isnan(branches.faults_per_km_year)).any():
            yield f"{options.fault_rate:g} faults a km and year, on {on(lacking)}"
        if (lacking := self._is_line & np.isnan(branches.length_km)).any():
            yield f"a length of {_ASSUMED_KM:g} km, for {on(lacking)}"
        yield f"{options.switching_hours:g} h to switch"
        if np.isnan(self._repair_hours[self._rate > 0]).any():
            yield f"{options.repair_hours:g} h to repair" + " where the file gives no time" * (
                not np.isnan(self._repair_hours).all()
            )
        if np.isnan(
            np.append(branches.faults_per_year[branches.kind == Kind.TRANSFORMER], network.sources.faults_per_year)
        ).any():
            yield "no faults of transformers and sources that have no rate in the file"
        if not (network.switches.device == Device.BREAKER).any():
            yield "a breaker at the head of each feeder"
        if self._setting.sections.assumed.any():
            yield "breakers on both sides of each transformer that has no switches"
        yield "each load at its mean over the profiles" if self._setting.over_time else "the file's load all year"


class Survey:
    """The arrays behind a `Contingency`, by section."""

    def __init__(self, planner: Planner, rates: Rates) -> None:
        self.planner, self.rates, sections = planner, rates, planner.setting.sections
        budget = planner.setting.options.max_operations
        self.budget = MOST_OPERATIONS if budget is None else min(budget, MOST_OPERATIONS)
        self.work = int(WORK_PER_OUTAGE * planner.setting.options.work_factor)
        protection = planner.protection
        by_part = planner.cut_off(protection.members, np.arange(protection.count))
        self.tripped: Floats = np.zeros((sections.count, by_part.shape[1]))
        for section, part in ((sections.of_bus, protection.of_bus), (sections.of_branch, protection.of_branch)):
            np.maximum.at(self.tripped, section, by_part[part])

    def ens_mwh(self, isolated: Floats, lost: Floats) -> Floats:
        tripped_kw = np.maximum(self.tripped[:, :-1].sum(axis=1), isolated[:, :-1].sum(axis=1))
        return self.rates.hours_off(tripped_kw, lost[:, :-1].sum(axis=1).clip(0)) / 1000


def is_partial(plans: Plans, outages: Ints | slice = slice(None)) -> Bools:
    kept_off_kw = (plans.lost[outages] - plans.floor[outages])[:, :-1].sum(axis=1)
    return np.asarray((kept_off_kw > _SAME_KW) | (plans.counts[outages, BEYOND_LIMITS] > 0))


def contingency_of(planner: Planner, state: State, arguments: dict[str, Any]) -> Contingency:
    """Plan every outage of the planner's state."""
    setting, rates = planner.setting, Rates(planner.setting)
    survey = Survey(planner, rates)
    plans = planner.plan(setting.sections.members, rates.outages, survey.budget, survey.work)
    ens_mwh, customers = survey.ens_mwh(plans.isolated, plans.lost), setting.load[planner.live, -1].sum()
    tripped = np.maximum(survey.tripped, np.maximum(plans.isolated, plans.lost))
    outages, warnings = tuple(_outages(planner, rates.outages, plans, tripped, ens_mwh)), list(setting.notes)
    if unproved := sum(not each.proved for each in outages):
        warnings.append(
            f"the plans of {unproved:,} outages are the best found, and not proved best; more effort may help"
        )
    if beyond := int(plans.counts[rates.outages, BEYOND_LIMITS].sum()):
        warnings.append(
            f"for {beyond:,} outages no plan is within the limits without shedding healthy load; they count as partial"
        )
    if violations := replace(state, _bounds=setting.problem.bounds).violations:
        more = f", and {len(violations) - 1:,} more" * (len(violations) > 1)
        warnings.append(f"a violation from before the fault may stay in any plan: {describe(violations[0])}{more}")
    if drifted := sum(not each.within_limits for each in outages) - beyond:
        warnings.append(
            f"in the plans of {drifted:,} outages an overload that no switching relieves grows by under "
            f"{OVERLOAD_DRIFT:.0%} with the voltage; no load is kept off for that"
        )
    return Contingency(
        state=state,
        outages=outages,
        ens_mwh=float(ens_mwh.sum()),
        saidi_minutes=float(60 * rates.hours_off(tripped[:, -1], plans.lost[:, -1]).sum() / customers)
        if customers
        else None,
        saifi=float(rates.per_year @ tripped[:, -1] / customers) if customers else None,
        max_operations=setting.options.max_operations,
        checked=tuple(in_words(setting.problem.bounds)),
        assumptions=tuple(rates.assumptions()),
        warnings=tuple(warnings),
        _arguments=arguments,
    )


def _outages(planner: Planner, sections: Ints, plans: Plans, tripped: Floats, ens_mwh: Floats) -> Iterator[Outage]:
    network, members, partial = planner.setting.network, planner.setting.sections.members, is_partial(plans)
    tripped_kw, isolated_kw, floor_kw, lost_kw = (
        each[:, :-1].sum(axis=1).clip(0).round(6).tolist()
        for each in (tripped, plans.isolated, plans.floor, plans.lost)
    )
    sources = defaultdict(list)
    for section, source in zip(
        planner.setting.sections.of_bus[network.sources.bus].tolist(), network.sources.id, strict=True
    ):
        sources[section].append(source)
    for section in sections.tolist():
        counts, own = plans.counts[section], members.one(section)
        closing, opening = planner.switches_of(moves := plans.moves[section, : counts[MOVE_COUNT]])
        no_path = isolated_kw[section] > 0 and floor_kw[section] == isolated_kw[section]
        yield Outage(
            branches=tuple(network.branches.id[own.branches]),
            buses=tuple(network.buses.id[own.buses]),
            sources=tuple(sources.get(section, ())),
            verdict="partial" if partial[section] else "no_backfeed" if no_path else "secure",
            tripped_kw=tripped_kw[section],
            lost_kw=lost_kw[section],
            operations=int(counts[BEST_OPERATIONS]),
            to_close=tuple(network.switches.id[closing]),
            to_open=tuple(network.switches.id[opening]),
            proved=bool(counts[PROVED]),
            within_limits=not (counts[BEYOND_LIMITS] or planner.has_drifted(own, moves)),
            limited_by=planner.binding(counts) if partial[section] else None,
            ens_mwh=float(ens_mwh[section]),
        )
