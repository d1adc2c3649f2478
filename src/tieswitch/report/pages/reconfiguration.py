"""The page of what `optimize` returns."""

from tieswitch.report import captions, security, verdict
from tieswitch.report.figures.feeders import plot_feeders
from tieswitch.report.figures.losses import plot_losses
from tieswitch.report.figures.network import NetworkViews, scene_of
from tieswitch.report.figures.savings import plot_savings
from tieswitch.report.figures.voltages import plot_voltages
from tieswitch.report.operations import order_table
from tieswitch.report.pages.content import Content, plain
from tieswitch.report.step_notes import SECURITY_NOT_CHECKED
from tieswitch.report.style import Spec
from tieswitch.report.text import sentence
from tieswitch.study.result import Result


def reconfiguration_page(result: Result) -> Content:
    views = NetworkViews(scene_of(result))
    shared_notes, order = order_table(result, views.scene.operations)
    values = {
        "advice": [sentence(each) for each in result.advice],
        "comparison": verdict.comparison(result.before, result.after, result._profiles),
        "violations": verdict.violations(result.after, result._profiles),
        "security": security.compared(*result._contingencies, result) if result._contingencies else None,
        "security_not_checked": SECURITY_NOT_CHECKED,
        "network_caption": " ".join(captions.network_caption(result, views.scene.labelled_steps, len(order))),
        "order": order,
        "shared_notes": shared_notes,
        "savings_caption": " ".join(captions.savings_caption(result)),
        "feeders_caption": " ".join(captions.peak_caption(result, "Currents")),
    }
    return Content(
        "reconfiguration.html",
        "Reconfiguration",
        verdict.headline(result),
        [*verdict.cards(result), *security.cards(result)],
        result.after.checked,
        views,
        values,
        {"charts": _charts(result)},
    )


def _charts(result: Result) -> dict[str, Spec]:
    plots = {
        "savings": (plot_savings, result.operations > 0),
        "voltages": (plot_voltages, True),
        "feeders": (plot_feeders, bool(result.after.feeders)),
        "losses": (plot_losses, result._profiles is not None),
    }
    return {name: plain(plot(result)) for name, (plot, wanted) in plots.items() if wanted}
