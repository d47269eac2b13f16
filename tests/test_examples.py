"""The examples, and the Python in the manual, run as they are written."""

import re
import sys
import tomllib
from dataclasses import fields

import pytest

import ooc_simplex as ooc
from ooc_simplex.options import Options
from ooc_simplex.runtime.budget import parse_size
from scripts.measure import ROOT, measure

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example(path):
    """Each asserts its own answer."""
    run = measure([sys.executable, path], limit=120)
    assert (run.code, run.stderr) == (0, "")
    cap = re.search(r"memory\W+(\d+[MG]iB)", path.read_text())
    assert run.stdout and run.peak <= parse_size(cap[1] if cap else "256MiB")


def snippets(page):
    found = re.findall(r"(?ms)^```python\n(.*?)^```", (ROOT / page).read_text())
    assert found
    return "\n".join(found)


def test_the_readme():
    run = measure([sys.executable, "-c", snippets("README.md")], limit=120)
    assert (run.code, run.stderr) == (0, "")
    assert run.stdout.startswith("optimal 23.0 [2. 3.]")


@pytest.mark.parametrize("page", ["large-models", "python", "integrations", "memory", "analysis"])
def test_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(snippets(f"docs/{page}.md"), page, "exec"), {})


def test_every_public_name_and_option_is_on_the_python_page():
    text = (ROOT / "docs/python.md").read_text()
    names = [*ooc.__all__, *(field.name for field in (*fields(Options), *fields(ooc.Progress)))]
    assert [name for name in names if f"`{name}`" not in text] == []


def test_every_extra_is_on_the_contributing_page():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    text = (ROOT / "docs/contributing.md").read_text()
    assert [name for name in project["optional-dependencies"] if f"`{name}`" not in text] == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text())
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / (name or page.name)
        assert target.exists() and (not anchor or anchor in anchors(target)), (name, anchor)
