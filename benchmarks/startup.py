"""Whole processes, from start to exit."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.common import table, timed


def run() -> None:
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}

        def seconds(*arguments: str, repeats: int = 7) -> str:
            def once() -> None:
                subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)

            return f"{np.median([timed(once)[1] for _ in range(repeats)]):.2f}"

        example = ("-m", "tieswitch", "optimize", "example:baran-wu-33")
        rows = [
            ("`tieswitch optimize example:baran-wu-33`, the very first run", seconds(*example, repeats=1)),
            ("The same, later", seconds(*example)),
            ("`tieswitch --help`", seconds("-m", "tieswitch", "--help")),
            ("For scale: `import numba`", seconds("-c", "import numba")),
        ]
    table("Whole processes", ["Command", "Seconds"], rows)
