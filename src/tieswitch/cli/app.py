"""The program: its commands, and how each kind of ending becomes an exit status."""

import atexit
import gc
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer

import tieswitch
from tieswitch.cli import fault_commands, file_commands, study_commands, terminal
from tieswitch.cli.batch_command import batch
from tieswitch.cli.groups import with_groups
from tieswitch.cli.inputs import refusal_lines
from tieswitch.cli.schedule_command import schedule
from tieswitch.cli.status import BAD_INPUT, INTERRUPTED
from tieswitch.errors import TablesError, TieswitchError
from tieswitch.interpreting import interpreter

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,  # Rich's help takes longer to load than the rest of the program
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Try: tieswitch optimize example:baran-wu-33",
)
for _command in (
    study_commands.optimize,
    study_commands.flow,
    study_commands.compare,
    study_commands.tradeoff,
    schedule,
    fault_commands.restore,
    fault_commands.contingency,
    file_commands.convert,
    file_commands.generate,
    file_commands.export_mip,
    batch,
):
    app.command()(with_groups(_command))


def _show_version(asked: bool) -> None:
    if asked:
        terminal.show([f"tieswitch {tieswitch.__version__}"])
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Find the switch states that give a distribution network its least losses."""


@contextmanager
def _noting_ctrl_c() -> Iterator[list[int]]:
    """A search swallows Ctrl-C to return its best so far, but a shell's loop must still learn of it."""
    presses: list[int] = []

    def note(number: int, _: object) -> None:
        presses.append(number)
        raise KeyboardInterrupt

    usual = signal.default_int_handler
    ours = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) is usual
    if ours:
        signal.signal(signal.SIGINT, note)
    try:
        yield presses
    finally:
        if ours:
            signal.signal(signal.SIGINT, usual)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. Without `arguments`, the process is taken to be ours."""
    if arguments is None:
        # Loading Numba makes so many objects that looking through them for garbage would be a third of a small run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        interpreter.turn_on()
    with terminal.messages() as warnings, _noting_ctrl_c() as presses:
        try:
            typer.main.get_command(app).main(arguments, prog_name="tieswitch", windows_expand_args=False)
        except SystemExit as ending:
            status = INTERRUPTED if presses else int(ending.code or 0)
        except KeyboardInterrupt:
            status = INTERRUPTED
        except TieswitchError as error:
            terminal.tell(f"error: {error}")
            if isinstance(error, TablesError):
                for line in refusal_lines(error, sys.argv[1:] if arguments is None else arguments):
                    terminal.tell(line)
            return BAD_INPUT
        except MemoryError:
            terminal.tell("error: there is not enough memory for a network of this size")
            return BAD_INPUT
        for warning in warnings:
            terminal.tell(f"warning: {warning}")
        if status == INTERRUPTED:
            terminal.tell("Interrupted.")
        return status
