"""The commands for faults."""

from dataclasses import asdict
from typing import Annotated

from typer import Exit, Option

import tieswitch
from tieswitch.cli import options as o
from tieswitch.cli.groups import Constraining, Failing, Reading
from tieswitch.cli.ids import ids_among, switch_ids
from tieswitch.cli.inputs import in_flag_words
from tieswitch.cli.layout import heading, paragraphs
from tieswitch.cli.outputs import Outputs, check_network_output
from tieswitch.cli.status import OUTSIDE_LIMITS
from tieswitch.cli.terminal import progress_bar, show, show_json


def restore(
    path: o.NetworkPath,
    reading: Reading,
    constraining: Constraining,
    fault: Annotated[list[str] | None, Option("--fault", metavar="IDS", help="The faulted branches.")] = None,
    fault_bus: Annotated[list[str] | None, Option("--fault-bus", metavar="IDS", help="The faulted buses.")] = None,
    shed_healthy: o.ShedHealthy = False,
    max_operations: o.MaxOperations = None,
    effort: o.Effort = "normal",
    profiles: o.Profiles = None,
    output: o.Output = None,
    format: o.Format = None,
    report: o.Report = None,
    sheet: o.Sheet = None,
    json: o.Json = False,
) -> None:
    """Isolate a fault, and bring back the most load."""
    outputs = Outputs(output, format, report, sheet)
    outputs.check(path, profiles)
    with progress_bar("Reading") as progress:
        network = reading.network(path)
        if output:
            check_network_output(network, output, format)
        branches = ids_among(fault, "--fault", network.branches.id.tolist(), ("branch", "branches"))
        buses = ids_among(fault_bus, "--fault-bus", network.buses.id.tolist(), ("bus", "buses"))
        keywords = constraining.keywords(network)
        keywords |= {"shed_healthy": shed_healthy, "max_operations": max_operations}
        series = None if profiles is None else tieswitch.read_profiles(profiles, network)
        with in_flag_words(path):
            plan = tieswitch.restore(
                network, branches, fault_bus=buses, **keywords, effort=effort, profiles=series, progress=progress
            )
        outputs.write(plan, progress)

    from tieswitch.cli.fault_text import restoration_text

    if json:
        show_json(plan.to_dict())
    else:
        show(paragraphs([heading(network)], restoration_text(plan), [f"Wrote {each}" for each in outputs.paths]))
    if not plan.within_limits:
        raise Exit(OUTSIDE_LIMITS)


def contingency(
    path: o.NetworkPath,
    reading: Reading,
    constraining: Constraining,
    failing: Failing,
    open: o.Open = None,
    max_operations: o.MaxOperations = 3,
    shed_healthy: o.ShedHealthy = False,
    effort: o.Effort = "normal",
    profiles: o.Profiles = None,
    workers: o.Workers = None,
    report: o.Report = None,
    sheet: o.Sheet = None,
    json: o.Json = False,
) -> None:
    """Check that every single fault can be back-fed, and find the energy not supplied."""
    outputs = Outputs(None, None, report, sheet)
    outputs.check(path, profiles)
    with progress_bar("Reading") as progress:
        network = reading.network(path)
        keywords = constraining.keywords(network) | asdict(failing)
        keywords |= {"shed_healthy": shed_healthy, "max_operations": max_operations, "effort": effort}
        opened = switch_ids(open, "--open", network) if open else None
        series = None if profiles is None else tieswitch.read_profiles(profiles, network)
        with in_flag_words(path):
            result = tieswitch.contingency(
                network, open=opened, **keywords, profiles=series, workers=workers, progress=progress
            )
        outputs.write(result, progress)

    from tieswitch.cli.fault_text import contingency_text

    if json:
        show_json(result.to_dict())
    else:
        show(
            paragraphs(
                [heading(result.state.network)], contingency_text(result), [f"Wrote {each}" for each in outputs.paths]
            )
        )
