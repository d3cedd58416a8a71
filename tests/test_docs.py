import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import quantlib_ext as qx
from quantlib_ext.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language, page):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def python_in(page):
    return blocks("python", page)


def commands_in(page):
    return re.findall(r"quantlib-ext (.*)", blocks("sh", page).replace("\\\n", ""))


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(python_in, PAGES)), ids=lambda page: page.name)
def test_a_page_runs_and_prints_what_it_says(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    code = python_in(page)
    exec(compile(code, page.name, "exec"), {})
    assert set(re.findall(r"print\(.*\)  # (.*)", code)) <= set(capsys.readouterr().out.split("\n"))


@pytest.mark.parametrize("page", list(filter(commands_in, PAGES)), ids=lambda page: page.name)
def test_the_commands_of_a_page_succeed(page, monkeypatch, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for command in commands_in(page):
        assert main(shlex.split(command)) == 0


def test_the_model_file_of_the_manual_loads(tmp_path):
    (tmp_path / "model.json").write_text(blocks("json", ROOT / "docs" / "calibration.md"))
    assert qx.load_model(tmp_path / "model.json") == qx.GaussianCopula(correlation=0.3)


@pytest.mark.exhaustive
@pytest.mark.slow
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
