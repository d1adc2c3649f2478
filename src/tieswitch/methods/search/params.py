"""The constants that tune the search. Work is counted, not timed, so that a seed gives one answer on any machine.

Temperatures are multiples of the losses per tie. AC work is in bus visits, of which one flow takes about 12 a bus.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """How much work is done. Raising any of these takes longer and finds the best state more often."""

    rounds: int
    """Anneals on the quadratic, each merged with the best so far."""
    sweeps: int
    """Passes over every tie in one anneal. They have nothing to do with the power flow's sweeps."""
    confirming_rounds: int
    """Further anneals whose outcome the AC flow judges."""
    repair_rounds: int
    """Perturbations around the violations, when a limit binds."""
    ac_work_per_bus: int
    """For confirming. Meeting limits takes several times as much."""
    small_buses: int
    """A network smaller than this gets the AC work of one this large, since that costs next to nothing."""
    few_ties_factor: int
    """For the same reason, a network with few ties gets up to this many times the rounds."""
    detours_per_tie: float
    """For each walk, on a hard network."""
    whole_flows: int
    """For another objective or engine, on a small network. Larger networks and dearer flows get fewer."""


EFFORTS = {
    "quick": Effort(
        1, 20, 0, 2, ac_work_per_bus=100, small_buses=1000, few_ties_factor=8, detours_per_tie=0, whole_flows=300
    ),
    "normal": Effort(
        12, 120, 6, 12, ac_work_per_bus=900, small_buses=2000, few_ties_factor=3, detours_per_tie=6, whole_flows=3000
    ),
    "thorough": Effort(
        40,
        400,
        20,
        60,
        ac_work_per_bus=8000,
        small_buses=2000,
        few_ties_factor=3,
        detours_per_tie=15,
        whole_flows=30_000,
    ),
}


class AnnealParams:
    """Annealing on the quadratic."""

    hot = (0.3, 0.15, 0.5, 0.25, 1.0, 0.1)
    """Starting temperatures, which the rounds take in turn. Hotter crosses higher barriers, and forgets more."""
    final_temperature = 0.005
    perturbation = (3.0, 1.0)
    """The temperatures of the few sweeps that lead out of a local minimum, for a descent to start from."""
    few_ties = 200
    """With half this many ties, twice the rounds and sweeps cost no more."""
    least_hard_ties = 40
    """With fewer, the rounds find the best state anyway."""
    easy_and_hard = (0.0018, 0.0036)
    """Of the share of the losses by which the mean round ends above the best state, times the loops on each chain."""
    hard_factor, cool_hot, cool_final_temperature = 2, (0.3, 0.03, 0.1, 0.05, 0.6, 0.015), 0.001
    """A hard network gets this many times the rounds again, at these temperatures."""
    many_ties, rounds_abreast = 400, 6
    """From so many ties on, so many rounds start from the same state."""
    very_few_ties, least_with_very_few = 12, (8, 30)
    """Fewer have so few local minima that rounds and sweeps fall, each with the square of their number, to these."""
    sweeps_to_cross_barriers = 80
    """Few ties raise the sweeps of a round to at most this."""
    least_sweeps = 4
    sweep_work_per_bus = 4
    """Steps round loops that a sweep may take for each bus. Where long loops take more, there are fewer sweeps."""


class DetourParams:
    """Re-routing trunks."""

    most_work, sweeps_each, least_per_tie = 100_000_000, 8, 0.05
    """The most work for each of `Effort.detours_per_tie`, and the sweeps that a detour takes. A network so large that
    this pays for fewer detours for each tie gets none."""
    walks, legs = 2, 4
    temperatures = (0.005, 0.00015)
    """The first and the last, as shares of the losses."""
    trunk_preference = 0.75
    """A chain is drawn in proportion to its losses to this power."""
    blocking_factor, blocked_sweeps = 30.0, 3
    sweeps_ahead = 3.0
    """A descent is given up if this many more sweeps like the last would not make it good enough."""
    settling_hot, settling = 0.08, 100
    """The first temperature and the sweeps of the anneal that ends a leg."""


class BudgetParams:
    """Spending a budget of operations. The *marginal price* is what the last operation in it earns."""

    price_step = 0.7
    """The price of an operation falls by this factor until the budget is spent. Nearer to 1 spends it more wisely."""
    least_price = 1e-6
    """As a share of the losses."""
    price_range = (0.2, 1.6)
    """A round draws its price from here, in marginal prices..."""
    log_hot_range = (-0.5, 3.5)
    final_temperature = 0.03
    """...and its temperatures from here, in the same unit."""
    confirming_factor = 4
    """Moving a budget takes two exchanges at once, so a small network gets this many times the confirming rounds."""


class ConfirmParams:
    """Confirming by AC flow. A *margin* is a multiple of `Quadratic.relative_error`; a wider one tries more states."""

    crossing_margin = 0.5
    """For what a round of annealing hands to the AC flow."""
    final_margin = 4.0
    """For a last descent, if half the work is left."""
    most_work_factor = 8
    """Several steps raise the AC work by their number, up to this."""


class RepairParams:
    """Meeting limits. `problem/excess.py` defines excess."""

    gentlest_penalty = 0.03
    """At first, all the excess costs this share of the losses around it. Lower finds cheaper repairs, in more steps."""
    penalty_steps = (1, 4, 16, 64, 256, 4096, float("inf"))
    """Multiples of that, through which the penalty rises."""
    perturbed_multiplier = 8
    """On all of those after a perturbation, so that the descent does not just go back."""
    share_per_descent = 3
    """One part in this many of the work left goes to a descent, so that later ones are not starved."""
    small_work, large_work = ((5, 8), (5, 4)), ((2, 2), (1 / 3, 0))
    """In multiples of the confirming work: the first descents and all the rounds, of the first pass and of later
    ones."""
    perturbations_per_round = 8
    perturbation = (0.6, 0.03, 20)
    """The first and last temperature of one, and its sweeps."""
    log_blame_range = (-2.0, 2.5)
    """Of the logarithm of the share by which the chain most to blame gets dearer, on average."""
    last_resort_heat = 100.0
    """The only states within limits may have several times the losses, so late perturbations are this much hotter."""
    incurable = 0.15
    """Second-order effects cure no excess this large, so it is waived at once if switching has no hold on it."""
    tolerance, saving_worth_it = 0.001, 0.01
    """A violation that stays anyway may grow by this much, if that saves this share of the losses."""


class TighteningParams:
    """Lowering a worst case by ever tighter limits."""

    first_share, retreat, least_share = 0.1, 4.0, 1e-5
    """The first pass asks for this share less. After a pass that falls short, the share is divided, down to the
    least."""
    patience = 2
    """Passes that may fail at the least share."""
    small_passes, large_passes = 16, 5
    work = 1.0
    """For each pass, in multiples of the confirming work."""


class LevellingParams:
    """Evening out feeders on the quadratic."""

    small_rounds, large_rounds = 12, 1
    """For each of `Effort.rounds`."""
    small_sweeps, large_sweeps = 300, 100
    emphasis = (10.0, 30.0, 100.0)
    """The made-up losses, as multiples of the real ones. The rounds take them in turn. Higher levels better, and cares
    less for voltages."""
    temperatures = (3.0, 0.1)
    polishing_share, rounds_per_confirming_work = 0.003, 4
    """The AC flow then asks for this much less than the best value, with a part of the confirming work."""
    most_sharpening = 0.3
    """A feeder's weight is its share of the highest loading, to a random power up to this."""


class DescentParams:
    """Local search by whole flows."""

    cheap_buses = 500
    """Up to this size, a flow's cost is mostly Python's."""
    least_share = 0.02
    """Of `Effort.whole_flows`, however large the network or dear the flow."""
    frugal_flows = 100
    """With an outside engine and an allowance below this, losses are sought only where the quadratic sees a chance."""
    likely_exchanges, likely_share = 3, 0.03
    """Those are each tie's cheapest few exchanges, if they add no more than this share of the losses."""
    flows_per_failure = 60
    """What a state with no solution costs, since Newton's method is tried on it too."""
    patience = 30
    """The search ends when this many perturbations in a row have led to nothing better."""
