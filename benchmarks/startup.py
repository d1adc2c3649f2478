"""Whole processes, from start to exit, beginning with no compiled code."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import CASES, networks, table, timed

LATER_RUNS = 7


def _first_and_later(arguments: list[str], **variables: str) -> list[str]:
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "TIESWITCH_COMPILE": "", **variables}

        def once() -> None:
            subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)

        first_s, *others_s = (timed(once)[1] for _ in range(1 + LATER_RUNS))
    later_s = np.median(others_s)
    return [f"{first_s:.2f}", f"{later_s:.2f}", f"{first_s / later_s:.1f}"]


def _rows() -> Iterator[list[str]]:
    example = ["-m", "tieswitch", "optimize", "example:baran-wu-33"]
    yield ["`tieswitch optimize example:baran-wu-33`", *_first_and_later(example)]
    yield ["The same with `TIESWITCH_COMPILE=1`", *_first_and_later(example, TIESWITCH_COMPILE="1")]
    for name, _ in networks("10476"):
        path = Path(os.environ["TIESWITCH_CASES"]) / CASES[name].file
        yield ["`--effort quick` on 10,476 nodes", *_first_and_later([*example[:-1], str(path), "--effort", "quick"])]
    yield ["`tieswitch --help`", *_first_and_later(["-m", "tieswitch", "--help"])]
    yield ["For scale: `import numba`", *_first_and_later(["-c", "import numba"])]


def run() -> None:
    table("Whole processes", ["Command", "First run (s)", "Later (s)", "Ratio"], _rows())
