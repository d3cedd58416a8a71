import re
import subprocess
import sys
from pathlib import Path

import pytest

import quantlib_ext as qx

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def python_in(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


@pytest.mark.parametrize("page", list(filter(python_in, PAGES)), ids=lambda page: page.name)
def test_a_page_runs_and_prints_what_it_says(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    code = python_in(page)
    exec(compile(code, page.name, "exec"), {})
    assert set(re.findall(r"print\(.*\)  # (.*)", code)) <= set(capsys.readouterr().out.split("\n"))


def test_the_page_of_tables_is_what_its_script_writes():
    written = subprocess.check_output([sys.executable, ROOT / "examples" / "paper_tables.py"])
    page, number = (ROOT / "docs" / "papers.md").read_text("utf-8"), r"\d+(?:\.\d+)?"
    assert re.sub(number, "#", written.decode()).split() == re.sub(number, "#", page).split()
    # The last printed digit may differ between processors.
    for ours, kept in zip(
        *(re.findall(number, text) for text in (written.decode(), page)), strict=True
    ):
        assert abs(float(ours) - float(kept)) <= 1.5 * 10.0 ** -len(kept.partition(".")[2])


def test_every_link_leads_to_a_file():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_public_name_has_a_docstring():
    for name in qx.__all__:
        value = getattr(qx, name)
        assert value.__doc__, name
        members = getattr(value, "__all__", (m for m in dir(value) if not m.startswith("_")))
        assert [
            m for m in members if callable(getattr(value, m)) and not getattr(value, m).__doc__
        ] == []
