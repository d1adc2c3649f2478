"""What MkDocs adds to docs/: the files at the top of the repository, and an entry for each public name."""

import importlib
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
OUTSIDE_DOCS = ("README.md", "CONTRIBUTING.md", "CITATION.cff", "LICENSE", "examples/*.ipynb")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for pattern in OUTSIDE_DOCS:
        for path in sorted(ROOT.glob(pattern)):
            files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Links are written for the repository. On the site, its top and docs/ are one folder."""
    to_top = "../" * page.file.src_uri.count("/")
    markdown = markdown.replace("](docs/", "](").replace(f"](../{to_top}", f"]({to_top}")
    return re.sub(r"<!-- public names of (\S+) -->", lambda marker: _entries(marker[1]), markdown)


def _entries(module: str) -> str:
    """Functions first, then classes."""
    names = sorted(importlib.import_module(module).__all__, key=str.swapcase)
    return "\n\n".join(f"::: {module}.{name}" for name in names)
