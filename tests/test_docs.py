"""Every example in the README and the docs runs, and every link leads somewhere."""

import os
import re
import shlex
import sys
import types
from pathlib import Path

import pytest

from hostpara_cli.app import run_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    for language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, str(page), "exec"), vars(module))
        elif language == "console":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("$ hp "):
                    run_command(line, capsys)


def run_command(line, capsys):
    """In this process, which saves loading the integrator for each command."""
    words = shlex.split(line, comments=True)[2:]
    words, target = (words[:-2], words[-1]) if ">" in words else (words, os.devnull)
    capsys.readouterr()
    code = run_app(words)
    output, messages = capsys.readouterr()
    assert code == 0, f"{line}\n{messages}"
    Path(target).write_text(output, encoding="utf-8")


@each_page
def test_links_lead_to_files(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
