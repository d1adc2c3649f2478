"""The manual's examples run and print what the manual shows, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import tieswitch
from tieswitch.cli import main
from tieswitch.network.elements import Branches, Buses, Loads, Sources, Switches

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"([^\n]*)\n+```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
LINK = re.compile(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)")


def each_page_with(pattern):
    pages = [page for page in PAGES if re.search(pattern, page.read_text(encoding="utf-8"))]
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def run_commands(block, capsys):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        program, *arguments = shlex.split(command)
        assert program == "tieswitch"
        capsys.readouterr()
        assert main(arguments) == 0, command
        if shown:
            pattern = ".*".join(map(re.escape, shown.split("...\n")))
            assert re.fullmatch(pattern, printed := capsys.readouterr().out, re.DOTALL), printed


@pytest.mark.filterwarnings("ignore::tieswitch.TieswitchWarning")
@each_page_with("```(python|console)")
def test_examples(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for before, language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if before == "<!-- not run -->":
            continue
        if language == "python":
            exec(compile(block, str(page), "exec"), names)
        elif language == "console":
            run_commands(block, capsys)
        elif language == "csv" and (file := re.search(r"`(\w+\.csv)`:$", before)):
            Path(file[1]).write_text(block)


@each_page_with(LINK)
def test_links(page):
    for path, anchor in LINK.findall(page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_worked_example_is_right():
    page = (Path(__file__).parents[1] / "docs" / "methods.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([A-S]{2}) \| (\S+) \| (\S+) \| (\S+) \| (\S+) \|$", page, re.MULTILINE)
    names, r_ohm, load_a = [row[0] for row in rows], np.array([1, 1, 2, 1, 2, 1]), np.array([10, 20, 10, 20, 10])
    ring = tieswitch.Network(
        buses=Buses(id=list("SABCDE"), kv=10.0),
        branches=Branches(id=names, from_bus=range(6), to_bus=[1, 2, 3, 4, 5, 0], r_ohm=r_ohm, x_ohm=0),
        sources=Sources(id=["S"], bus=[0]),
        switches=Switches(id=names, branch=range(6)),
        loads=Loads(id=list("ABCDE"), bus=range(1, 6), p_kw=np.sqrt(3) * 10 * load_a),
    )
    for name, x_a, change_kw, formula_kw, ac_kw in rows:
        current_a = 60 - np.cumsum([0, *load_a]) + float(x_a)
        assert current_a[names.index(name)] == 0
        assert 3e-3 * r_ohm @ current_a**2 == pytest.approx(float(formula_kw)) == 25.2 + float(change_kw)
        assert tieswitch.power_flow(ring, open=name).losses_kw == pytest.approx(float(ac_kw), abs=5e-4)
