"""The public interface explains itself: every argument, field and property."""

import ast
import inspect
import re
from functools import cached_property
from itertools import pairwise

import pytest

import tieswitch

PUBLIC = {name: getattr(module, name) for module in (tieswitch, tieswitch.report) for name in module.__all__}
CLASSES = {name: each for name, each in PUBLIC.items() if inspect.isclass(each)}
MEMBERS = {f"{name}.{key}": each for name, kind in CLASSES.items() for key, each in vars(kind).items() if key[0] != "_"}
FUNCTIONS = {name: each for name, each in (PUBLIC | MEMBERS).items() if inspect.isfunction(each)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_args_section_names_exactly_the_arguments(name):
    section = inspect.getdoc(FUNCTIONS[name]).partition("\nArgs:\n")[2].partition("\n\n")[0]
    documented = re.findall(r"^    (\w+): \S", section, re.MULTILINE)
    assert set(documented) == inspect.signature(FUNCTIONS[name]).parameters.keys() - {"self"}


@pytest.mark.parametrize("name", CLASSES)
def test_every_field_has_a_docstring(name):
    body = ast.parse(inspect.getsource(CLASSES[name])).body[0].body
    fields = [(each.target.id, after) for each, after in pairwise([*body, None]) if isinstance(each, ast.AnnAssign)]
    assert [field for field, after in fields if field[0] != "_" and not isinstance(after, ast.Expr)] == []


def test_every_property_has_a_docstring():
    properties = {name: each for name, each in MEMBERS.items() if isinstance(each, property | cached_property)}
    assert [name for name, each in properties.items() if not each.__doc__] == []
