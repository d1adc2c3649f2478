"""How much work each effort does. Work is counted, not timed, so that a seed gives one answer on any machine."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    rounds: int
    """Anneals, each crossed with the best so far."""
    sweeps: int
    """Visits to every tie in one anneal."""
    judged_rounds: int
    """Further anneals whose outcome the AC flow judges."""
    repair_rounds: int
    """Anneals around the violations, when a limit binds."""
    ac_work_per_bus: int
    """Bus visits of AC flows for judging. Meeting limits takes several times as many."""
    small_buses: int
    """A network smaller than this gets the AC work of one this large: it costs next to nothing."""
    few_ties_factor: int = 3
    """For the same reason, a network with few ties gets up to this many times the rounds."""


EFFORTS = {
    "quick": Effort(
        rounds=1, sweeps=20, judged_rounds=0, repair_rounds=2, ac_work_per_bus=100, small_buses=1000, few_ties_factor=8
    ),
    "normal": Effort(rounds=12, sweeps=120, judged_rounds=6, repair_rounds=12, ac_work_per_bus=900, small_buses=2000),
    "thorough": Effort(
        rounds=40, sweeps=400, judged_rounds=20, repair_rounds=60, ac_work_per_bus=8000, small_buses=2000
    ),
}
