"""Runs every code block of the manual, a page at a time in an empty folder.

A block with title="path" is written to that file. A text block must be part of the output so far.
"""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mcsim
from mcsim.clusters.cluster_file import read_cluster_file
from mcsim.hashing import PACKAGE

ROOT = PACKAGE.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
# The README's two set-up commands would run this suite again; .ci/run calls them instead.
SET_UP = "python3 -m venv"


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=name)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment, output = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}, ""
    text = page.read_text("utf-8")
    assert text.count("```") == 2 * len(BLOCK.findall(text))
    for language, title, code in BLOCK.findall(text):
        if title:
            (tmp_path / title).parent.mkdir(exist_ok=True)
            (tmp_path / title).write_text(code)
            if code.startswith("kind ="):  # No queue is here to run it.
                monkeypatch.setattr("shutil.which", lambda command: command)
                assert read_cluster_file(tmp_path / title).adapt.maximum_jobs == 10
        elif language == "text":
            assert code in output
        elif not code.startswith(SET_UP):
            command = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}[language]
            done = subprocess.run(
                [*command, code], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{code}\n{done.stderr}"
            output += done.stdout


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)$", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_and_flag_is_documented():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    flags = re.findall(r'"(--[a-z-]+)"', (PACKAGE / "cli/parser.py").read_text())
    assert [word for word in (*mcsim.__all__, *flags) if word not in manual] == []
    assert all(getattr(mcsim, public) for public in mcsim.__all__)


def test_imports_point_down_the_architectures_list():
    layers = re.findall(
        r"^\| `(\w+)` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE
    )
    assert len(layers) == 13
    for depth, layer in enumerate(layers):
        for file in (PACKAGE / layer).rglob("*.py"):
            nodes = ast.walk(ast.parse(file.read_text("utf-8")))
            imported = {n.module for n in nodes if isinstance(n, ast.ImportFrom)}
            above = tuple(f"mcsim.{upper}" for upper in layers[:depth])
            assert not [module for module in imported if module.startswith(above)], file
