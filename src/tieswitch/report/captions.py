"""What the page says under its headings."""

from collections.abc import Iterator

import numpy as np

from tieswitch.report.figures.network import NetworkViews
from tieswitch.report.figures.savings import losses_by_operations
from tieswitch.report.text import moment
from tieswitch.study.result import Result


def layout_caption(views: NetworkViews) -> Iterator[str]:
    diagram = views.diagram
    if diagram.is_tree:
        yield "The network has no usable coordinates, so this is a tree diagram of the present feeders."
        yield "Buses keep their places in every view, and ties are drawn as arcs."
    elif diagram.places is None:
        yield "The network has no usable coordinates, so this is a schematic, in which lengths mean nothing."
        yield "Buses keep their places in every view, and small laterals are drawn short."
    else:
        yield "Buses are at the network's own coordinates, and branches are drawn straight."
        if diagram.places.guessed:
            yield f"Buses with none ({diagram.places.guessed:,}) are placed by their neighbours."


def network_caption(result: Result, labelled_steps: int, marked_steps: int) -> Iterator[str]:
    if len(result.actions) > marked_steps:
        yield f"The first {marked_steps:,} steps are marked, and the first {labelled_steps} labelled."
    elif len(result.actions) > labelled_steps:
        yield f"The first {labelled_steps} steps are labelled."
    if result.before.losses_kw is None:
        yield "The state before has no voltages or currents to show."
    yield from peak_caption(result, "Voltages and currents")


def simplification(views: NetworkViews) -> str:
    if not views.diagram.sketch.simplified:
        return ""
    return (
        f"This drawing is simplified. It shows {len(views.diagram.at):,} of the {len(views.scene.network.buses):,} "
        "buses: short laterals and unchanged ties are left out, and runs of line are joined. "
        "All figures are for the whole network."
    )


def peak_caption(result: Result, subject: str) -> Iterator[str]:
    if result.after.peak_time is not None:
        before, after = result.before.peak_time, result.after.peak_time
        when = moment(result._profiles, after)
        if before is not None and before != after:
            when = f"{moment(result._profiles, before)} before, {when} after"
        yield f"{subject} are those of the step with the highest losses ({when})."


def savings_caption(result: Result) -> Iterator[str]:
    if result.saving_kw and result.saving_kw > 0:
        operations, losses_kw = losses_by_operations(result)
        share = (losses_kw[0] - losses_kw) / result.saving_kw
        first = int(np.argmax(share >= 0.8))
        if 1 < operations[first] < result.operations and share[first] < 0.995:
            yield f"The first {operations[first]:,} operations bring {share[first]:.0%} of the saving."
    yield "The curve follows the order above. For a set number of operations, other switches may save more."
