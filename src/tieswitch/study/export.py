"""The mixed-integer model, a warm start and branching priorities, as files for an outside solver."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Literal

from tieswitch.errors import InputError, OutputError
from tieswitch.files import replacing
from tieswitch.network.limits import Limits
from tieswitch.network.model import Ids, Network
from tieswitch.network.unbalanced import refuse_unbalanced
from tieswitch.study.optimize import warn
from tieswitch.study.options import Options, check_network


def export_mip(
    network: Network,
    folder: str | os.PathLike[str],
    *,
    format: Literal["lp", "mps"] = "lp",
    effort: str = "normal",
    seed: int = 0,
    limits: Limits | None = None,
    max_operations: int | None = None,
    min_saving_kw: float = 0.0,
    lock: Ids = (),
    unlock: Ids = (),
    progress: Callable[[str, float], None] | None = None,
) -> tuple[Path, ...]:
    """Write the model that the `mip` method solves, for CPLEX, Gurobi or SCIP, and return the paths, its own first.

    The start is the answer of `search` with these options. No solver is needed.

    Args:
        network: As for `optimize`.
        folder: Where the files go. It is made if need be.
        format: Of the model's file: `lp` or `mps`.
        effort: As for `optimize`.
        seed: As for `optimize`.
        limits: As for `optimize`.
        max_operations: As for `optimize`.
        min_saving_kw: As for `optimize`.
        lock: As for `optimize`.
        unlock: As for `optimize`.
        progress: As for `optimize`.
    """
    check_network(network)
    if format not in ("lp", "mps"):
        raise InputError(f"unknown format {format!r} for the model; choose from lp, mps")
    refuse_unbalanced(network, "the mixed-integer model", "use optimize")
    options = Options.of(locals())
    locks, target = options.locks(network), Path(folder)
    if os.path.exists(target) and not os.path.isdir(target):
        raise OutputError(f"{target}: cannot write into it, as it is not a folder")

    from tieswitch.methods.mip import writers
    from tieswitch.methods.mip.build import build, refuse_unmodelled
    from tieswitch.methods.mip.legend import legend
    from tieswitch.study.run import Study

    refuse_unmodelled(network)
    study = Study(network, options, locks, progress)
    answer = study.solve()
    result = study.result(answer)
    if result.interrupted:
        raise KeyboardInterrupt
    model = build(study.problem, answer.ties, answer.ties)
    program = model.program
    files = {
        f"model.{format}": writers.lp(program) if format == "lp" else writers.mps(program),
        "cplex.mst": writers.cplex_start(program),
        "cplex.ord": writers.cplex_priorities(program),
        "gurobi.mst": writers.plain_start(program),
        "gurobi.ord": writers.gurobi_priorities(program),
        "scip.sol": writers.plain_start(program),
        "switches.json": [json.dumps(legend(model), indent=1)],
    }
    _write_all(target, files)
    warn(result.warnings)
    if not result.after.within_limits:
        warn(["the start violates the limits, so a solver will reject it, and the model may have no solution"])
    return tuple(target / name for name in files)


def _write_all(folder: Path, files: Mapping[str, Iterable[str]]) -> None:
    """No file takes its place until all are on disk, so that a model never lies beside another's start."""
    missing = [each for each in (folder, *folder.parents) if not os.path.exists(each)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as pending:
            for name, lines in files.items():
                with pending.enter_context(replacing(folder / name)).open("w", encoding="ascii", newline="\n") as file:
                    file.writelines(f"{line}\n" for line in lines)
                    file.flush()
                    os.fsync(file.fileno())
    except OSError as error:
        raise OutputError(f"{folder}: cannot make the folder: {error.strerror or error}") from error
    finally:
        for each in missing:
            with suppress(OSError):
                each.rmdir()  # succeeds only if nothing was written
