"""Meeting voltage and loading limits at the least cost in losses."""

from collections.abc import Iterator

import numpy as np

from tieswitch.methods.search.candidate import Candidate

_HOT = (0.1, 0.4, 0.03, 2.0)
_STAGES = 12


def repairs(loose: Candidate, start: Candidate, rounds: int, doubt: float, work: int) -> Iterator[Candidate]:
    """Ever better states, from the best that ignores limits (`loose`) and the one that the network starts in.

    A penalty on excess rises until nothing is left of it, so the cheap ways of shedding it are taken first. Then
    the ties around the violations are annealed on the AC flow, for the repairs that take several exchanges at once.
    """
    judge, tree, control = loose.judge, loose.tree, loose.judge.problem.control
    until, near = judge.work + work, loose.in_violating_zone
    slots = loose.slots_touching(near)
    if not len(slots):
        yield loose.combined(start)
        return
    tree.set(loose.cuts)
    scale_kw = max(float(tree.scale_kw()[slots].mean()), tree.tie_break_kw)
    gentle_kw = 0.03 * scale_kw * len(slots) / loose.excess

    def tighten(candidate: Candidate, penalty_kw: float, work: int) -> Candidate:
        last = judge.work + work
        for factor in (1, 4, 16, 64, 256, 4096, np.inf):
            candidate.recheck(candidate.slots_touching(candidate.in_violating_zone))
            # The last pass is the one that must not be starved.
            share = last - judge.work if factor == np.inf else (last - judge.work) // 3
            candidate.polish(doubt, share, penalty_kw * factor)
        return candidate

    best = tighten(loose.copy(), gentle_kw, work * 2 // 3).combined(start)
    yield best
    for index in range(rounds):
        control.tick("meeting limits", index / rounds)
        share = (until - judge.work) // (rounds - index)
        if share <= 0:
            break
        near |= best.arrays.changed_at != loose.arrays.changed_at if not index else best.in_violating_zone
        challenger = (start if index == 1 and best.excess else best).copy()
        temperatures_kw = scale_kw * np.geomspace(_HOT[index % len(_HOT)], 0.005, _STAGES)
        penalties_kw = gentle_kw * np.geomspace(4.0 ** (index % 3), 1000, _STAGES)
        passed = challenger.wander(
            challenger.slots_touching(near), temperatures_kw, penalties_kw, 0.2 * doubt, share // 2
        )
        challenger = tighten(challenger, float(penalties_kw[-1]), share // 2)
        best = best.combined(challenger)
        if not np.array_equal(np.sort(passed), np.sort(best.cuts)):
            best = best.combined(best.moved(passed))
        yield best
    best = best.copy()
    best.polish(doubt, work // 8)
    yield best
