"""The commands that study one network. Each imports its printing last, since that loads the compiler."""

from dataclasses import asdict
from typing import Annotated

from typer import Exit, Option

import tieswitch
from tieswitch.cli import options as o
from tieswitch.cli.groups import Constraining, Failing, Limiting, Optimizing, Reading, Searching
from tieswitch.cli.ids import switch_ids
from tieswitch.cli.inputs import in_flag_words
from tieswitch.cli.layout import heading, paragraphs
from tieswitch.cli.outputs import Outputs, check_network_output
from tieswitch.cli.status import INTERRUPTED, OUTSIDE_LIMITS
from tieswitch.cli.terminal import progress_bar, show, show_json, warn
from tieswitch.errors import InputError
from tieswitch.methods.catalogue import METHODS


def optimize(
    path: o.NetworkPath,
    optimizing: Optimizing,
    reading: Reading,
    constraining: Constraining,
    failing: Failing,
    profiles: o.Profiles = None,
    workers: o.Workers = None,
    output: o.Output = None,
    format: o.Format = None,
    report: o.Report = None,
    sheet: o.Sheet = None,
    json: o.Json = False,
) -> None:
    """Find what to switch, in what order, and what it saves."""
    if optimizing.price is not None and profiles is None and optimizing.outage_price is None:
        raise InputError("--price needs --profiles, which say how long the losses last")
    outputs = Outputs(output, format, report, sheet)
    outputs.check(path, profiles)
    with progress_bar("Reading") as progress:
        network = reading.network(path)
        if output:
            check_network_output(network, output, format)
        keywords = asdict(optimizing) | asdict(failing) | constraining.keywords(network)
        series = None if profiles is None else tieswitch.read_profiles(profiles, network)
        with in_flag_words(path, series.notes if series else ()):
            result = tieswitch.optimize(network, **keywords, profiles=series, workers=workers, progress=progress)
    _hand_over(result, outputs, json)
    if result.interrupted:
        raise Exit(INTERRUPTED)
    if METHODS[optimizing.method].constrained and not result.after.within_limits:
        raise Exit(OUTSIDE_LIMITS)


def _hand_over(result: "tieswitch.Result", outputs: Outputs, json: bool) -> None:
    """Write, then print, so that a failure to write prints nothing."""
    from tieswitch.cli.result_text import result_text

    title = [heading(result.before.network)]
    try:
        with progress_bar("Ordering the switching"):
            data, lines = (result.to_dict(), []) if json else ({}, result_text(result))
        if outputs.paths:
            with progress_bar("Writing") as progress:
                outputs.write(result, progress)
    except KeyboardInterrupt:
        if not json:
            show(paragraphs(title, result_text(result, hurry=True)))
        raise
    if json:
        show_json(data)
    else:
        show(paragraphs(title, lines, [f"Wrote {each}" for each in outputs.paths]))


def flow(
    path: o.NetworkPath,
    reading: Reading,
    limiting: Limiting,
    open: o.Open = None,
    meshed: Annotated[bool, Option("--meshed", help="Close every switch.")] = False,
    model: Annotated[str, Option("--model", metavar="ac|linear", help="The power-flow model.")] = "ac",
    json: o.Json = False,
) -> None:
    """Solve one power flow."""
    if open and meshed:
        raise InputError("--open and --meshed cannot be used together")
    with progress_bar("Solving"):
        network = reading.network(path)
        opened = switch_ids(open, "--open", network) if open or meshed else None
        with in_flag_words(path):
            state = tieswitch.power_flow(network, open=opened, model=model, limits=limiting.limits)  # type: ignore[arg-type]

    from tieswitch.cli.state_text import flow_text
    from tieswitch.network.plausibility import doubts

    supplied = state.v_pu > 0
    handled_kw = float(sum(abs(each.p_kw[supplied[each.bus]]).sum() for each in (network.loads, network.generators)))
    warn(doubts(network, handled_kw, state.losses_kw, state.v_min_pu))
    if json:
        show_json(state.to_dict(details=True))
    else:
        show(paragraphs([heading(state.network)], flow_text(state)))


def compare(
    path: o.NetworkPath,
    reading: Reading,
    constraining: Constraining,
    seed: o.Seed = 0,
    json: o.Json = False,
) -> None:
    """Run every fast method, side by side."""
    from tieswitch.cli.comparison_text import compare_text
    from tieswitch.study.compare import compare
    from tieswitch.study.options import Options

    with progress_bar("Reading") as progress:
        network = reading.network(path)
        keywords = constraining.keywords(network)
        with in_flag_words(path):
            before_kw, rows = compare(network, Options.of(keywords | {"seed": seed}), progress)
    if json:
        show_json({"losses_before_kw": before_kw, "methods": [asdict(row) for row in rows]})
    else:
        show(paragraphs([heading(network)], compare_text(before_kw, rows)))
    if not any(row.within_limits for row in rows):
        raise Exit(OUTSIDE_LIMITS)


def tradeoff(
    path: o.NetworkPath,
    searching: Searching,
    reading: Reading,
    constraining: Constraining,
    objective: o.Objective = "losses",
    time_limit: o.TimeLimit = None,
    profiles: o.Profiles = None,
    workers: o.Workers = None,
    json: o.Json = False,
) -> None:
    """Find the best state for each number of switch operations."""
    from tieswitch.cli.comparison_text import tradeoff_text
    from tieswitch.study.options import Options
    from tieswitch.study.tradeoff import tradeoff_from

    with progress_bar("Reading") as progress:
        network = reading.network(path)
        keywords = asdict(searching) | constraining.keywords(network)
        series = None if profiles is None else tieswitch.read_profiles(profiles, network)
        with in_flag_words(path, series.notes if series else ()):
            options = Options.of(keywords | {"objective": objective, "time_limit": time_limit, "workers": workers})
            last, points = tradeoff_from(network, options, series, progress)
    before_kw = last.before.losses_kw
    if json:
        rows = [point.to_dict() for point in points]
        show_json({"losses_before_kw": before_kw, "objective": last.objective, "points": rows})
    else:
        show(paragraphs([heading(network)], tradeoff_text(before_kw, points, last.objective)))
    if not any(point.within_limits for point in points):
        raise Exit(OUTSIDE_LIMITS)
