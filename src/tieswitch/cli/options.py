"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from tieswitch.errors import TieswitchError
from tieswitch.methods.catalogue import EFFORT_NAMES, METHODS
from tieswitch.problem.objectives import OBJECTIVES


def path(text: str) -> Path:
    """An unset shell variable must not come to mean the current folder."""
    if not text:
        raise BadParameter("the path is empty")
    return Path(text)


def number(flag: str, metavar: str, help: str, kind: type = float) -> Any:
    """An option that takes a number. A comma is not guessed at: 1,000 may be one or a thousand."""

    def parsed(text: str) -> Any:
        try:
            return kind(text)
        except ValueError:
            has_comma = kind is float and "," in text
            fix = f"for decimals write a point, as in {text.replace(',', '.')}" if has_comma else "give digits alone"
            # Not an InputError, which Typer would reword, as it does every ValueError.
            raise TieswitchError(f"{flag}: {text!r} is not a {'whole ' * (kind is int)}number; {fix}") from None

    return Option(flag, metavar=metavar, help=help, parser=parsed)


NetworkPath = Annotated[
    str, Argument(metavar="NETWORK", help="A file, a folder of CSV files, or example:baran-wu-33.", show_default=False)
]
Kv = Annotated[float | None, number("--kv", "KV", "Base voltage, where the file has none or to override it.")]
AllLines = Annotated[bool, Option("--all-lines", help="Lines without a switch can be taken out too.")]
Columns = Annotated[
    list[str] | None,
    Option("--columns", metavar="[TABLE=]TITLES", help="A table's titles by position: from,to,r_ohm,x_ohm. _ skips."),
]
Source = Annotated[
    list[str] | None, Option("--source", metavar="IDS", help="The source buses, where the file does not say.")
]
Ties = Annotated[
    list[str] | None, Option("--ties", metavar="IDS", help="The branches that are open, where the file does not say.")
]
Json = Annotated[bool, Option("--json", help="Print JSON only.")]
Format = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME",
        help="Format to write, if not by the ending: matpower, reds, pandapower, power-grid-model or tables.",
    ),
]

Method = Annotated[str, Option("--method", metavar="NAME", help=f"One of {', '.join(METHODS)}.")]
Objective = Annotated[str, Option("--objective", metavar="NAME", help=f"What to minimise: {', '.join(OBJECTIVES)}.")]
Effort = Annotated[str, Option("--effort", metavar="NAME", help=f"One of {', '.join(EFFORT_NAMES)}.")]
Seed = Annotated[int, number("--seed", "N", "The same seed and options give the same answer.", int)]
TimeLimit = Annotated[float | None, number("--time-limit", "SECONDS", "Stop after this long, with the best so far.")]
Cold = Annotated[bool, Option("--cold", help="With --method mip: no warm start, for comparison.")]

VMin = Annotated[float | None, number("--vmin", "PU", "Lowest voltage allowed, in place of the file's.")]
VMax = Annotated[float | None, number("--vmax", "PU", "Highest voltage allowed, in place of the file's.")]
MaxLoading = Annotated[
    float | None, number("--max-loading", "PERCENT", "Highest loading allowed, in place of the file's.")
]
MaxFeederCurrent = Annotated[
    float | None, number("--max-feeder-current", "A", "Highest current allowed at the head of a feeder.")
]
NoLimits = Annotated[bool, Option("--no-limits", help="Ignore the file's limits.")]
MaxOperations = Annotated[
    int | None, number("--max-operations", "N", "At most N switches change; a close and an open are 2.", int)
]
MinSaving = Annotated[float, number("--min-saving", "KW", "Make only operations that each save this much.")]
Unmet = Annotated[
    str,
    Option(
        "--unmet",
        metavar="closest|no-worse",
        help="If the limits cannot be met: come closest to them, or lose least while worsening no violation.",
    ),
]
# Lists, so that a second --lock adds to the first and does not silently replace it.
Lock = Annotated[
    list[str] | None, Option("--lock", metavar="IDS", help="Keep these switches as they are: 7,9,14 or @file.")
]
Unlock = Annotated[
    list[str] | None, Option("--unlock", metavar="IDS", help="Free these switches, which are locked by default.")
]

Profiles = Annotated[
    str | None,
    Option("--profiles", metavar="FILE|embedded", help="Minimise energy losses over these time series."),
]
Price = Annotated[
    float | None, number("--price", "PRICE", "The price of a MWh lost, with --profiles or --outage-price.")
]

Security = Annotated[bool, Option("--security", help="Also report energy not supplied, before and after.")]
Secure = Annotated[bool, Option("--secure", help="Allow no more partial outages than now.")]
OutagePrice = Annotated[
    float | None, number("--outage-price", "PRICE", "With --price: minimise the cost of losses and outages, per MWh.")
]
FaultRate = Annotated[float, number("--fault-rate", "RATE", "Faults a km and year, if not in the file.")]
SwitchingHours = Annotated[float, number("--switching-hours", "H", "From a trip to the restoration.")]
RepairHours = Annotated[float, number("--repair-hours", "H", "From a trip to the repair, if not in the file.")]
ShedHealthy = Annotated[
    bool, Option("--shed-healthy", help="Load that keeps its supply after isolation may be cut off.")
]
Workers = Annotated[int | None, number("--workers", "N", "Threads. The default is one a core.", int)]
Open = Annotated[
    list[str] | None, Option("--open", metavar="IDS", help="The whole set of open switches: 7,9,14 or @file.")
]

Output = Annotated[
    Path | None, Option("-o", "--output", metavar="OUT", parser=path, help="Write the network in its new state.")
]
Report = Annotated[Path | None, Option("--report", metavar="FILE.html", help="Write a self-contained report.")]
Sheet = Annotated[
    Path | None, Option("--sheet", metavar="FILE.csv|xlsx", parser=path, help="Write the switching order for the crew.")
]
