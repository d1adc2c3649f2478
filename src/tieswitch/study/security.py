"""What `security`, `secure` and `outage_price` add to a study."""

from dataclasses import replace

from tieswitch.faults.contingency import Contingency, Rates, contingency_of
from tieswitch.faults.planner import Planner
from tieswitch.faults.security import Security, yearly_cost
from tieswitch.faults.setting import Setting
from tieswitch.problem.control import Control
from tieswitch.problem.objectives import Objective
from tieswitch.states.state import State
from tieswitch.study.options import Options


class SecurityStudy:
    def __init__(self, setting: Setting, before: State, options: Options) -> None:
        self._setting, self._before, self._options = setting, before, options
        self._now = self._contingency(before)

    def _contingency(self, state: State) -> Contingency:
        """A time limit or Ctrl-C ends the search, but its answer is still checked."""
        control, self._setting.problem.control = self._setting.problem.control, Control()
        try:
            return contingency_of(Planner(self._setting, state.network.switches.closed), state, {})
        finally:
            self._setting.problem.control = control

    def objective(self, plain: Objective) -> Objective:
        """With the constraint and the prices that the options ask for."""
        options = self._options
        if not options.secure and options.outage_price is None:
            return plain
        return Security(
            *(plain.label, plain.unit, plain.value, plain.as_limit),
            setting=self._setting,
            rates=Rates(self._setting),
            most_partial=self._now.partial_outages if options.secure else None,
            price=options.price or 0.0,
            outage_price=options.outage_price,
        )

    def checked(self, after: State) -> tuple[State, State, tuple[Contingency, Contingency], tuple[str, ...]]:
        """Both states with their figures of security, their contingencies, and what to warn of."""
        now, remarks = self._now, []
        then = now if after.open == self._before.open else self._contingency(after)
        if self._options.secure and then.partial_outages > now.partial_outages:
            remarks.append(
                f"no state found is as secure as the present one; this one has {then.partial_outages:,} partial "
                "outages, "
                f"against {now.partial_outages:,}"
            )
        return self._with(self._before, now), self._with(after, then), (now, then), (*remarks, *then.warnings)

    def _with(self, state: State, contingency: Contingency) -> State:
        price, outage_price, cost = self._options.price or 0.0, self._options.outage_price, None
        if outage_price is not None and state.losses_kw is not None:
            cost = yearly_cost(state.losses_kw, contingency.ens_mwh, price, outage_price)
        return replace(
            state, ens_mwh=contingency.ens_mwh, partial_outages=contingency.partial_outages, yearly_cost=cost
        )
