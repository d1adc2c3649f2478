"""Every public name, argument, flag and JSON key, against `public_surface.txt`.

A line there may be added, never changed or removed: programs rely on it. `python -m tests.test_public_surface` prints
the present lines.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from pathlib import Path

import typer

import tieswitch
from tieswitch.cli import main
from tieswitch.cli.app import app
from tieswitch.methods.catalogue import EFFORT_NAMES, METHODS
from tieswitch.network.columns import Table


def arguments(name, function):
    yield name
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters):
        place = "keyword" if each.kind is each.KEYWORD_ONLY else position
        yield f"{name}({place}: {each.name}{'' if each.default is each.empty else f'={each.default!r}'})"


def members(name, kind):
    if issubclass(kind, Exception):
        yield from (f"{name} is {base.__name__}" for base in kind.__bases__)
        return
    for member in {*dir(kind), *(field.name for field in dataclasses.fields(kind))}:
        if not member.startswith("_"):
            value = getattr(kind, member, None)
            yield from arguments(f"{name}.{member}", value) if inspect.isfunction(value) else [f"{name}.{member}"]


def python_names():
    for module in (tieswitch, tieswitch.report):
        for name in module.__all__:
            value = getattr(module, name)
            yield from (members if inspect.isclass(value) else arguments)(f"{module.__name__}.{name}", value)
    for name, table in vars(tieswitch.example("civanlar-14")).items():
        if isinstance(table, Table):
            yield from (f"tieswitch.Network.{name}.{column}" for column in (*table._columns, "replace"))
    yield from (f"method {name}" for name in METHODS)
    yield from (f"effort {name}" for name in EFFORT_NAMES)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"tieswitch {name} {flag}" for flag in parameter.opts if flag.startswith("-"))


def keys(name, value):
    if isinstance(value, list):
        for item in value:
            yield from keys(f"{name}[]", item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{name}.{key}"
            yield from keys(f"{name}.{key}", item)


def json_keys():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("day.csv").write_text("hours,load_scale\n10,1\n14,0.5\n")
        for command in (
            "optimize NET --method exact --vmin 0.97 --profiles day.csv --price 1",
            "flow NET --model linear --vmin 0.99",
            "compare NET",
            "tradeoff NET",
            "convert NET net.m",
            "generate --nodes 20 -o small.m",
            "export-mip NET model",
            "batch NET -o results --workers 1",
        ):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                main([*command.replace("NET", "example:civanlar-14").split(), "--json"])
            yield from keys(f"json {command.split()[0]}", json.loads(printed.getvalue()))


def surface():
    return sorted({*python_names(), *flags(), *json_keys()})


def test_the_public_surface_is_as_pinned():
    assert surface() == Path(__file__).with_name("public_surface.txt").read_text().splitlines()


def test_the_package_says_that_it_is_typed():
    assert Path(tieswitch.__file__).with_name("py.typed").exists()


if __name__ == "__main__":
    print("\n".join(surface()))
