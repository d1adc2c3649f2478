"""The manual's examples run and print what the manual shows, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from tieswitch.cli import main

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
