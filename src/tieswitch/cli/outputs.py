"""Checking where results will go before the work starts, and writing them all or none."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import tieswitch
from tieswitch.errors import InputError, OutputError
from tieswitch.extras import require
from tieswitch.files import replacing

if TYPE_CHECKING:
    from tieswitch import Network


def check_place(path: Path, *, folder: bool = False) -> None:
    """Refuse a path at which a file, or a folder, cannot be written."""
    problem = f"{path}: cannot write the {'folder' if folder else 'file'}"
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not (target.is_dir() if folder else target.is_file()):
            raise OutputError(f"{problem}: {'a file' if folder else 'a folder or a device'} has that name")
        home = target if target.is_dir() else target.parent
        if not home.is_dir():
            raise OutputError(f"{problem}: there is no folder {path.parent}")
    except OSError as error:
        raise OutputError(f"{problem}: {error.strerror}") from error
    if not os.access(home, os.W_OK | os.X_OK):
        raise OutputError(f"{problem}: no permission to write in {home}")


def check_network_output(network: "Network", path: Path, format: str | None) -> None:
    from tieswitch.formats.dispatch import format_to_write

    if format is None and path.suffix.lower() in (".html", ".htm"):
        raise InputError(f"{path}: a network cannot be written as a web page; for that, use optimize with --report")
    is_folder = format in (None, "tables") and (os.path.isdir(path) or not path.suffix)
    check_place(path, folder=is_folder)
    format = format_to_write(network, path, format)
    if format == "reds":
        _check_reds(network, path)
    elif format == "opendss":
        _check_plan(network, path)
    elif format == "tables" and not is_folder:
        _check_table_file(network, path)


def _check_reds(network: "Network", path: Path) -> None:
    """The one format that refuses some networks; the others write what they can, and warn."""
    from tieswitch.formats.reds.from_network import refuse_different_network

    try:
        refuse_different_network(network)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _check_plan(network: "Network", path: Path) -> None:
    from tieswitch.formats.opendss.writer import check_plan_path

    try:
        check_plan_path(network, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _check_table_file(network: "Network", path: Path) -> None:
    ending = path.suffix.lower()
    if ending in (".xlsx", ".xlsm"):
        require("openpyxl", extra="excel", purpose="an Excel workbook")
    if ending == ".xlsm" and not network._path.lower().endswith(ending):
        raise InputError(f"{path}: only a network that was read from an .xlsm workbook can be written to one")


def _check_distinct(*options: tuple[str, Path | str | None]) -> None:
    flags: dict[str, str] = {}
    for flag, path in options:
        if path and (first := flags.setdefault(os.path.realpath(path), flag)) != flag:
            raise InputError(f"{path}: {first} and {flag} name the same file")


def _check_report(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {path}: the report is a web page, so its name must end in .html")
    check_place(path)
    for module in ("jinja2", "plotly"):
        require(module, extra="report", purpose="the report")


class Outputs(NamedTuple):
    """The files that a plan is to be written to."""

    network: Path | None
    format: str | None
    report: Path | None
    sheet: Path | None

    @property
    def paths(self) -> list[Path]:
        return [each for each in (self.network, self.sheet, self.report) if each]

    def check(self, network_path: str, profiles: str | None) -> None:
        """All that can be checked before the network is read."""
        if self.format and not self.network:
            raise InputError("--format is the format of -o, which is not given")
        if self.report:
            _check_report(self.report)
        if self.sheet:
            from tieswitch.report.sheet_file import check_sheet

            check_sheet(self.sheet)
            check_place(self.sheet)
        _check_distinct(
            ("--report", self.report), ("--sheet", self.sheet), ("-o", self.network), ("--profiles", profiles)
        )
        _check_distinct(("the network", network_path), ("--sheet", self.sheet))

    def write(self, result: Any, progress: Callable[[str, float], None] | None) -> None:
        """Of any kind of result. The report and the sheet are made first and put in place last, so that a failure
        leaves no file."""
        with ExitStack() as pending:
            if self.report:
                with _drafting(self.report, pending) as draft:
                    tieswitch.write_report(result, draft, progress=progress)
            if self.sheet:
                with _drafting(self.sheet, pending) as draft:
                    tieswitch.write_sheet(result, draft)
            if self.network:
                tieswitch.write(result.network, self.network, format=self.format)


@contextmanager
def _drafting(path: Path, pending: ExitStack) -> Iterator[Path]:
    """A file that takes the place of `path` when `pending` closes. Errors name `path`."""
    draft = pending.enter_context(replacing(path))
    try:
        yield draft
    except OutputError as error:
        raise OutputError(str(error).replace(str(draft), str(path))) from error
