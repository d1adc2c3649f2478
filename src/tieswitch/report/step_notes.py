"""The wording of a step's warnings, for the plain output, the sheet and the report."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from tieswitch.ordering.action import Action

NOT_CHECKED = "protection settings and fault levels are not checked"
SECURITY_NOT_CHECKED = "Security after a fault was not checked; --security does that."


def step_notes(action: Action) -> list[str]:
    """What the crew must know of one step. Each note reads on from "This step"."""
    notes = []
    if action.open_first:
        solved = action.closing_current_a is not None or action.loop_loading_percent is not None
        cause = "exceed limits" if solved else "have no power-flow solution"
        notes.append(f"opens first, since the closed loop would {cause}")
        if action.interrupted_kw:
            notes.append(f"interrupts {action.interrupted_kw:,.{0 if abs(action.interrupted_kw) >= 100 else 1}f} kW")
    else:
        if action.parallels_sources:
            notes.append("parallels two sources or supply transformers")
        if action.loop_within_limits is False:
            notes.append("exceeds limits while the loop is closed")
    if action.losses_kw is None:
        notes.append("ends with no power-flow solution")
    elif not action.within_limits:
        notes.append("ends outside limits")
    return notes


def notes_said_once(actions: Sequence[Action]) -> tuple[list[str], list[list[str]]]:
    """A sentence for each note that most of the steps share, which names those steps; and each step's other notes."""
    notes = [step_notes(action) for action in actions]
    steps = defaultdict(list)
    for step, own in enumerate(notes, 1):
        for note in own:
            steps[note].append(step)
    shared = {note: where for note, where in steps.items() if len(where) > max(1, len(actions) / 2)}
    sentences = [
        f"{'Every step' if len(where) == len(actions) else f'Each of steps {_ranges(where)}'} {note}."
        for note, where in shared.items()
    ]
    return sentences, [[note for note in own if note not in shared] for own in notes]


def _ranges(steps: list[int]) -> str:
    """Such as `1 to 4, 6, 7, 9 to 30`."""
    runs = ([step for _, step in run] for _, run in groupby(enumerate(steps), lambda each: each[1] - each[0]))
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)
