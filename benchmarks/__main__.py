"""Run the named benchmarks, or all of them, and print their tables as Markdown."""

import argparse
import importlib
import os
import platform
import warnings

import tieswitch

NAMES = (
    "paper",
    "quality",
    "speed",
    "startup",
    "utility",
    "faults",
    "opendss",
    "objectives",
    "exact",
    "warm_starts",
    "year",
    "scale",
    "batch",
    "report",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := sorted(set(names) - set(NAMES)):
        parser.error(f"no benchmark is called {unknown[0]}; choose from {', '.join(NAMES)}")
    warnings.simplefilter("ignore", tieswitch.TieswitchWarning)
    print(f"tieswitch {tieswitch.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores\n")
    for name in names:
        importlib.import_module(f"benchmarks.{name}").run()


if __name__ == "__main__":
    main()
