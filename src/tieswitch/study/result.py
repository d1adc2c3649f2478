"""What `optimize` returns."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tieswitch.clock import clock, off_the_clock
from tieswitch.methods.catalogue import METHODS
from tieswitch.network.columns import Ints
from tieswitch.network.model import Network, Origin
from tieswitch.network.profiles import Profiles
from tieswitch.ordering.action import Action
from tieswitch.problem.problem import Milestone, Problem, Proof
from tieswitch.states.records import as_frame
from tieswitch.states.state import State
from tieswitch.study.advice import advice_on
from tieswitch.study.display import as_html
from tieswitch.study.options import Options
from tieswitch.study.remarks import order_checked_at_every_step

if TYPE_CHECKING:
    from tieswitch.faults.contingency import Contingency


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The state before and after, and how to get from one to the other."""

    method: str
    """The name of the method that was run."""
    before: State
    """The state that the network was given in."""
    after: State
    """The state that was chosen."""
    proof: Proof | None
    """From `exact` and `mip`: how far `after` can be from the best."""
    warnings: tuple[str, ...]
    """What the user should know. Each was also issued as a `TieswitchWarning`."""
    interrupted: bool
    """Ctrl-C ended the run early. A loop over many networks should stop when it sees this."""
    _options: Options
    _contingencies: "tuple[Contingency, Contingency] | None"
    """Before and after, if security was checked."""
    _problem: Problem
    _profiles: Profiles | None
    _ties: Ints
    _milestones: tuple[Milestone, ...]
    _solve_seconds: float
    _cut_short: bool
    """By Ctrl-C or the time limit, so the user wants no further searches."""

    @property
    def network(self) -> Network:
        """The network in its new state."""
        return self.after.network

    @property
    def saving_kw(self) -> float | None:
        """The fall in losses, in kW. None if the state before has no power-flow solution."""
        if self.before.losses_kw is None or self.after.losses_kw is None:
            return None
        return self.before.losses_kw - self.after.losses_kw

    @property
    def saving_mwh(self) -> float | None:
        """With profiles, the fall in energy losses over all steps, in MWh."""
        if self.before.energy_loss_mwh is None or self.after.energy_loss_mwh is None:
            return None
        return self.before.energy_loss_mwh - self.after.energy_loss_mwh

    @property
    def saving_money(self) -> float | None:
        """With profiles and a price, in the price's currency."""
        price = self._options.price
        return None if price is None or self.saving_mwh is None else price * self.saving_mwh

    @property
    def to_close(self) -> tuple[str, ...]:
        """Ids of the switches that close."""
        return tuple(self.network.switches.id[self.network.switches.closed & ~self.before.network.switches.closed])

    @property
    def to_open(self) -> tuple[str, ...]:
        """Ids of the switches that open."""
        return tuple(self.network.switches.id[~self.network.switches.closed & self.before.network.switches.closed])

    @property
    def operations(self) -> int:
        """How many switches change state."""
        return int((self.network.switches.closed != self.before.network.switches.closed).sum())

    @cached_property
    def _ordered(self) -> tuple[tuple[Action, ...], float]:
        started, actions = clock(), []
        if self.operations:
            compressed = self._problem.bounds.first_step > 0
            every_step = compressed and order_checked_at_every_step(
                self._profiles, self.operations, self._problem.engine
            )
            with off_the_clock:
                from tieswitch.ordering.order import switching_order
            actions = switching_order(self._problem, self._ties, self._profiles, every_step=every_step)
            actions[-1] = replace(actions[-1], losses_kw=self.after.losses_kw, within_limits=self.after.within_limits)
        return tuple(actions), clock() - started

    @property
    def actions(self) -> tuple[Action, ...]:
        """The switching order, worked out on first use."""
        return self._ordered[0]

    @cached_property
    def advice(self) -> tuple[str, ...]:
        """Sentences on what stands in the way and what else could be done. Worked out on first use."""
        return tuple(advice_on(self))

    @cached_property
    def alternative(self) -> "Result | None":
        """Where the limits cannot be met and coming nearer costs losses, the result of `unmet="no-worse"`."""
        options = self._options
        if self.after.within_limits or self._cut_short or options.unmet != "closest":
            return None
        if not METHODS[self.method].constrained:
            return None
        from tieswitch.study.optimize import study_of

        options = replace(options, method="search", unmet="no-worse", cold=False)
        study = study_of(self.before.network, options, self._profiles, None)
        answer = study.no_worse()
        other = None if answer is None else study.result(answer)
        if other is None or other.after.open == self.after.open:
            return None
        return other if (other.after.losses_kw or 0.0) < (self.after.losses_kw or 0.0) else None

    def actions_frame(self) -> Any:
        """The switching order as a pandas DataFrame, indexed by step from 1."""
        columns = {each.name: [getattr(action, each.name) for action in self.actions] for each in fields(Action)}
        return as_frame({"step": range(1, len(self.actions) + 1), **columns}, index="step")

    def convergence_frame(self) -> Any:
        """The best state so far as the search went on, as a pandas DataFrame: stage, seconds and AC losses in kW.

        It is empty for the other methods.
        """
        rows = [(each.stage, each.clock_s, self._problem.losses_kw(each.ties)) for each in self._milestones]
        columns = {name: [row[at] for row in rows] for at, name in enumerate(("stage", "seconds", "losses_kw"))}
        return as_frame(columns, index="seconds")

    @cached_property
    def objective(self) -> dict[str, Any] | None:
        """Its `name`, `label` and `unit`, and its value `before` and `after`. None if the objective is the losses."""
        problem, objective = self._problem, self._problem.objective
        if objective.value is None:
            return None
        values = {
            when: None if state.losses_kw is None else objective.value(problem, problem.flow(state._solved.ends))
            for when, state in (("before", self.before), ("after", self.after))
        }
        return {"name": self._options.objective, "label": objective.label, "unit": objective.unit, **values}

    @property
    def seconds(self) -> dict[str, float]:
        """Time to `read` and to `solve`, and to order the `actions` once that is done. Compiling is left out."""
        seconds = {"read": self.network._read_seconds, "solve": self._solve_seconds}
        return seconds | ({"actions": self._ordered[1]} if "_ordered" in self.__dict__ else {})

    def apply_to(self, target: Any) -> None:
        """Set the new switch states on the pandapower net or power-grid-model input that the network came from.

        Args:
            target: That object, or one with the same buses, branches and switches. It is changed in place.
        """
        (self.network._origin or Origin()).apply_to(target, self.network)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        over_time = {} if self._profiles is None else {"saving_mwh": self.saving_mwh, "saving_money": self.saving_money}
        return {
            "schema": 1,
            "method": self.method,
            "objective": self.objective,
            "before": self.before.to_dict(),
            "after": self.after.to_dict(),
            "saving_kw": self.saving_kw,
            **over_time,
            "operations": self.operations,
            "actions": [asdict(action) for action in self.actions],
            "proof": None if self.proof is None else asdict(self.proof),
            **({"assumptions": list(self._contingencies[1].assumptions)} if self._contingencies else {}),
            "advice": list(self.advice),
            "alternative": None if self.alternative is None else self.alternative.after.to_dict(),
            "seconds": self.seconds,
            "warnings": list(self.warnings),
        }

    def _repr_html_(self) -> str:
        return as_html(self.before, self.after, self.to_close, self.to_open, self.proof, self.advice, self.warnings)

    def __repr__(self) -> str:
        before = "no solution" if self.before.losses_kw is None else f"{self.before.losses_kw:,.3f} kW"
        return (
            f"<Result of {self.method}: {before} to {self.after.losses_kw:,.3f} kW in {self.operations:,} operations>"
        )
