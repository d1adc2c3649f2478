"""What a planner should know before acting on an answer: what stands in the way, and what else could be done."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tieswitch.errors import listed
from tieswitch.methods.catalogue import METHODS
from tieswitch.methods.search.search import search
from tieswitch.network.bounds import CHECKS
from tieswitch.network.columns import Ints
from tieswitch.network.elements import Kind
from tieswitch.network.switching import Switching
from tieswitch.problem.control import Control
from tieswitch.problem.excess import excess, waived
from tieswitch.problem.objectives import OBJECTIVES, objective_words
from tieswitch.problem.problem import Problem
from tieswitch.states.violation import describe

if TYPE_CHECKING:
    from tieswitch.study.result import Result

_NEARLY_ALL = 0.9
"""The share of the saving that half the operations must give to be worth a mention."""
_WORTH_MENTION = 1e-3
"""The share of the losses that disconnectors must cost to be worth a mention."""
_AS_BAD = 1e-4
"""An element within this share of the objective's value is one that sets it."""
# Advice that takes a search of its own is left out beyond this, where no one acts on a single answer anyway.
_MOST_BUSES_TO_SEARCH_AGAIN = 200_000


def advice_on(result: "Result") -> Iterator[str]:
    """Whole sentences. Options are named as on the command line."""
    if not result.operations:
        yield from _why_nothing(result)
    if not METHODS[result.method].constrained:
        return
    if not result.after.within_limits:
        yield from _obstacle(result)
        yield from _alternative(result)
    yield from _objective_beyond_reach(result)
    if result._cut_short or len(result.network.buses) > _MOST_BUSES_TO_SEARCH_AGAIN:
        return
    if result._options.minimises_losses:
        yield from _fewer_operations(result)
        yield from _disconnectors(result)
    elif not result._options.secure:
        yield from _cost_of_objective(result)


def _why_nothing(result: "Result") -> Iterator[str]:
    switching, options, switches = result._problem.switching, result._options, result.network.switches
    has_bare_lines = (
        (np.delete(result.network.branches.kind, switches.branch[~switches.locked]) == Kind.LINE).any().item()
    )
    hint = " Some lines have no operable switch; --all-lines lets those with none be taken out." * has_bare_lines
    hint *= not result.network._read_options.all_lines
    locked_open = switches.id[~switches.closed & ~switching.operable].tolist()
    unlock = f" Switch {listed(locked_open)} is open and locked; --unlock frees it." * bool(locked_open)
    if not len(switches):
        yield "The network has no switches. Add them to the file, or let every line be taken out with --all-lines."
    elif not len(switching.nearest_ties):
        yield f"No tie can be closed, so the network has only this radial state.{unlock}{hint}"
    elif (switching.openable & switching.on_loop).sum() == len(switching.nearest_ties):
        yield f"No loop that a tie closes has another switch that may open.{hint or ' --unlock frees locked switches.'}"
    elif options.max_operations in (0, 1):
        yield "Moving an open point takes 2 operations, a close and an open; raise --max-operations."
    elif options.min_saving_kw:
        yield f"No change that was found saves {options.min_saving_kw:g} kW for each operation; lower --min-saving."
    elif unlock:
        yield unlock.strip()


def _obstacle(result: "Result") -> Iterator[str]:
    """The worst violation, where it stands now, and whether switching has a hold on it."""
    before, after, switching = result.before, result.after, result._problem.switching
    kind, entry = max(
        ((kind, entries[0]) for kind, entries, _, _ in after._violating if len(entries)),
        key=lambda each: after._bounds.by_kind[each[0]].beyond(after._worst[each[0]].value)[each[1]],
    )
    violation = next(each for each in after.violations if each.kind == kind)
    check, row = CHECKS[kind], after._bounds.by_kind[kind].rows[entry]
    nearest = "this state" if result._options.unmet == "no-worse" else "the nearest state found"
    sentence = f"What stands in the way: in {nearest}, {describe(violation)}"
    if result.operations and before.losses_kw is not None and not np.isnan(now := before._worst[kind].value[entry]):
        sentence += f"; at present it is {now:.4f} p.u." if check.table == "buses" else f"; at present {now:,.1f}"
        sentence += {"p.u.": "", "%": "%"}.get(check.unit, f" {check.unit}")
    sentence = sentence.removesuffix(".") + "."
    if check.table == "buses" and switching.graph.is_source[row]:
        sentence += " That is a source, whose voltage no switching changes."
    elif switching.beyond_reach[check.table][row]:
        sentence += " Every state feeds it by the same path, so it needs reinforcement or another tie."
    elif result._options.max_operations is not None:
        sentence += " More operations may come nearer."
    yield sentence


def _alternative(result: "Result") -> Iterator[str]:
    if (other := result.alternative) is None:
        return
    what = f"takes {other.operations:,} operations" if other.operations else "is the present one"
    yield (
        f"Coming nearer to the limits costs losses. The best state found that worsens no violation {what} and loses "
        f"{other.after.losses_kw:,.3f} kW, against {result.after.losses_kw:,.3f}; --unmet no-worse chooses it."
    )


def _quickly(problem: Problem, **changes: object) -> tuple[Problem, Ints]:
    """A quick search of a changed problem."""
    changed = replace(problem, effort="quick", control=Control(), **changes)  # type: ignore[arg-type]
    ties = search(changed).ties
    if changed.control.interrupted:
        raise KeyboardInterrupt
    return changed, ties


def _objective_beyond_reach(result: "Result") -> Iterator[str]:
    """Where the element that sets the objective is one that switching has no hold on."""
    problem, objective = result._problem, result.objective
    if objective is None or problem.objective.as_limit is None or not objective["after"] > 0:
        return
    none = waived(problem.bounds, (np.ones(len(each.rows), dtype=bool) for each in problem.bounds.by_kind.values()))
    bounds = problem.objective.as_limit(problem, none, (1 - _AS_BAD) * objective["after"])
    overs = excess(problem.flow(result.after._ends), bounds)
    for bound, over in zip(bounds.by_kind.values(), overs, strict=True):
        table = bound.check.table
        if (over := over * problem.switching.beyond_reach[table][bound.rows]).any():
            element = f"{table.removesuffix('es')} {getattr(result.network, table).id[bound.rows[over.argmax()]]}"
            yield (
                f"The {objective['label'].lower()} is that of {element}, which every state feeds by the same path, so "
                "switching can do little for it."
            )
            return


def _cost_of_objective(result: "Result") -> Iterator[str]:
    problem, value = result._problem, result._problem.objective.value
    if value is None or not result.operations:
        return
    other, ties = _quickly(problem, objective=OBJECTIVES["losses"])
    least_kw, own_kw = other.losses_kw(ties), other.losses_kw(result._ties)
    if least_kw >= own_kw - problem.engine.accuracy * abs(own_kw):
        yield "The objective costs nothing in losses: no state found loses less."
    elif result.objective and (not result.after.within_limits or not other.score(ties).excess):
        there = objective_words(value(problem, problem.flow(problem.switching.ends(ties))), result.objective)
        yield (
            f"The objective costs about {own_kw - least_kw:,.3f} kW{' on average' * (result._profiles is not None)}: "
            f"the state of least losses found loses {least_kw:,.3f} kW, with a {result.objective['label'].lower()} of "
            f"{there.removesuffix('.')}."
        )


def _fewer_operations(result: "Result") -> Iterator[str]:
    problem, half = result._problem, result.operations // 2
    start = problem.switching.nearest_ties
    if half < 2 or problem.switching.operations(start) or not result.after.within_limits:
        return
    start_kw = problem.losses_kw(start)
    saving_kw = start_kw - problem.losses_kw(result._ties)
    if not 0 < saving_kw < np.inf:
        return
    _, ties = _quickly(problem, max_operations=half)
    share = (start_kw - problem.losses_kw(ties)) / saving_kw
    if share >= _NEARLY_ALL and not problem.score(ties).excess:
        count = problem.switching.operations(ties)
        yield (
            f"{count:,} of the {result.operations:,} operations are enough for {np.floor(100 * min(share, 1)):.0f}% of "
            f"the saving: use --max-operations {count}, or --min-saving KW to keep only operations that pay."
        )


def _disconnectors(result: "Result") -> Iterator[str]:
    problem, network = result._problem, result.before.network
    switching, graph = problem.switching, problem.switching.graph
    supplied = switching.reachable[graph.from_bus] & switching.reachable[graph.to_bus]
    disconnectors = switching.disconnectors & supplied[network.switches.branch]
    if not disconnectors.any():
        return
    free = np.flatnonzero(switching.operable & supplied[network.switches.branch] | disconnectors)
    freed = Switching(network, graph, np.setdiff1d(np.arange(len(disconnectors)), free), free, switching.reachable)
    if (budget := problem.max_operations) is not None and budget < freed.operations(freed.nearest_ties):
        return
    other, ties = _quickly(problem, switching=freed)
    used = network.switches.id[disconnectors & (freed.closed(ties) != network.switches.closed)].tolist()
    gain_kw, meets = problem.cost_kw(result._ties) - other.cost_kw(ties), not other.score(ties).excess
    if not used or (result.after.within_limits and not meets):
        return
    if meets and not result.after.within_limits:
        benefit = "meet the limits"
    elif gain_kw > _WORTH_MENTION * problem.losses_kw(result._ties):
        benefit = f"save about {problem.losses_kw(result._ties) - other.losses_kw(ties):,.3f} kW more"
    else:
        return
    yield (
        f"Disconnectors cannot make or break load, so they stay as they are. Operating {listed(used)} would {benefit}; "
        "if that can be done with the line dead, free them with --unlock."
    )
