"""Runs every code block of the manual, a page at a time in an empty folder.

A block with title="path" is written to that file. A text block must be part of the output so far.
"""

import doctest
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mcsim
from mcsim.cli import parser
from mcsim.clusters.cluster_file import read_cluster_file
from mcsim.hashing import PACKAGE

ROOT = PACKAGE.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
# The README's two set-up commands would run this suite again; .ci/run calls them instead.
SET_UP = "python3 -m venv"


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=name)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment, output = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}, ""
    text = page.read_text("utf-8")
    if "```r " in text and not shutil.which("Rscript"):
        pytest.skip("needs R")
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
        elif language != "powershell" and not code.startswith(SET_UP):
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


def flags_by_command():
    flags = {command: [] for command in parser._COMMANDS}
    for command, (_, groups) in parser._COMMANDS.items():
        for group in groups:
            group(lambda flag, *_, own=flags[command], **__: own.append(flag))
    return {command: [f for f in own if f.startswith("--")] for command, own in flags.items()}


def test_every_flag_is_documented():
    """As a whole word, inside code, on a page that also names its command."""
    words = []
    for page in PAGES:
        text = page.read_text("utf-8")
        code = [
            *re.findall(r"`([^`]+)`", BLOCK.sub("", text)),
            *(b[2] for b in BLOCK.findall(text)),
        ]
        words.append(set(re.findall(r"[\w-]+", " ".join(code))))
    missing = [
        (command, flag)
        for command, flags in flags_by_command().items()
        for flag in flags
        if not any({command, flag} <= on_page for on_page in words)
    ]
    assert missing == [] and "--reps" in flags_by_command()["run"]


def public_objects():
    """Each public name and each public member of a class, with what it stands for."""
    named = {public: getattr(mcsim, public) for public in mcsim.__all__}
    for public, kind in list(named.items()):
        if isinstance(kind, type) and not issubclass(kind, Exception):
            members = inspect.getmembers_static(kind)
            named |= {
                f"{public}.{key}": getattr(kind, key)
                for key, member in members
                if key[0] != "_"
                and hasattr(member, "__get__")
                and not inspect.ismemberdescriptor(member)
            }
    return named | {"data.read_series": mcsim.data.read_series}


def test_every_public_name_has_a_numpydoc_docstring_and_is_in_the_reference():
    reference = re.findall(
        r"^::: .*\.(\w+)$", (ROOT / "docs/reference.md").read_text(), re.MULTILINE
    )
    assert sorted(reference) == sorted([*mcsim.__all__, "read_series"])
    for public, code in public_objects().items():
        text = inspect.getdoc(code)
        assert text, public
        if inspect.isfunction(code) and public.rpartition(".")[0] in ("", "data"):
            described = re.findall(
                r"\w+", " ".join(re.findall(r"^([*\w, ]+)(?: : .*)?$", text, re.MULTILINE))
            )
            assert "Parameters\n---" in text and "Returns\n---" in text, public
            assert set(inspect.signature(code).parameters) <= set(described), public


def test_the_docstrings_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, texts = (
        doctest.DocTestRunner(),
        {inspect.getdoc(c): n for n, c in public_objects().items()},
    )
    for text, public in texts.items():
        runner.run(doctest.DocTestParser().get_doctest(text or "", {}, public, None, 0))
    assert runner.failures == 0
    assert all(">>>" in getattr(mcsim, main).__doc__ for main in ("fit", "run", "Study", "ARFIMA"))


def test_the_site_lists_every_page():
    listed = set(re.findall(r"[\w/-]+\.md", (ROOT / "mkdocs.yml").read_text()))
    assert {p.relative_to(ROOT / "docs").as_posix() for p in PAGES[2:]} <= listed
