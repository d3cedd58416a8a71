"""Every page's snippets run, in order and in an empty folder, and print what the page shows."""

import ast
import contextlib
import io
import os
import re
import shlex
import subprocess
import sys

import polars as pl
import pytest

from pages import PAGES, ROOT, anchors_of, blocks_of, links_of, name_of, same_output
from quantlib_ext.cli.main import main


def commands_in(block):
    code = block.code.replace("\\\n", "") if block.language == "sh" else ""
    lines = [line.strip() for line in re.split(r"&&|\n", code)]
    commands = [line for line in lines if line.startswith(("quantlib-ext ", "cd "))]
    if all(command.startswith("cd ") for command in commands):
        return []
    return [shlex.split(command, comments=True) for command in commands]


def runnable(page):
    return [block for block in blocks_of(page) if block.language == "python" or commands_in(block)]


def require_output(printed, shown, where):
    if not same_output(printed, shown):
        pytest.fail(f"{where} shows\n{shown}\nbut prints\n{printed}", pytrace=False)


def run_python(block, page, names):
    """Runs one statement at a time, so that `print(...)  # text` is held to its own output."""
    source = "\n" * block.line + block.code
    lines, output = source.splitlines(), ""
    for statement in ast.parse(source).body:
        with contextlib.redirect_stdout(io.StringIO()) as stream:
            exec(compile(ast.Module([statement], []), str(page), "exec"), names)
        printed = stream.getvalue()
        output += printed
        for call in ast.walk(statement):
            if isinstance(call, ast.Call) and ast.unparse(call.func) == "print":
                rest = lines[call.end_lineno - 1].encode()[call.end_col_offset :].decode()
                if comment := re.fullmatch(r" +# (.*)", rest):
                    alone = getattr(statement, "value", None) is call
                    shown = comment[1] if alone else f"...\n{comment[1]}\n..."
                    require_output(printed, shown, f"{name_of(page)}:{call.end_lineno}")
    return output


def run_commands(block):
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        for program, *arguments in commands_in(block):
            if program == "cd":
                os.chdir(*arguments)
                continue
            try:
                status = main(arguments)
            except SystemExit as stop:
                status = stop.code
            assert status == 0, shlex.join([program, *arguments])
    return stream.getvalue()


@pytest.fixture
def fresh_display():
    """A page may set how polars prints, and may leave figures open."""
    with pl.Config():
        yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.slow
@pytest.mark.usefixtures("fresh_display")
@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=name_of)
def test_a_page_runs_and_prints_what_it_shows(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    names = {"__name__": "__main__"}
    for block in runnable(page):
        python = block.language == "python"
        printed = run_python(block, page, names) if python else run_commands(block)
        if block.shown is not None:
            require_output(printed, block.shown, f"The block at {name_of(page)}:{block.line}")


@pytest.mark.slow
def test_the_script_that_spawns_workers(tmp_path):
    """It must be a file, for the workers to import."""
    (block,) = (b for b in blocks_of(ROOT / "docs/how-to/cluster.md") if b.language == "py")
    (script := tmp_path / "script.py").write_text(block.code)
    printed = subprocess.check_output([sys.executable, script], text=True, timeout=120)
    require_output(printed, block.shown, "The script")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = []
    for link in links_of(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize(
    ("printed", "shown", "same"),
    [
        ("spread 0.01235", "spread  0.01234", True),
        ("spread 0.01236", "spread 0.01234", False),
        ("upfront 0.01234", "spread 0.01234", False),
        ("-0.00 1.3e-05", "0.00 1.2e-05", True),
        ("-0.25", "0.25", False),
        ("1,250,001", "1,250,000", True),
        ("125 names", "124 names", False),
        ("a\nb\nc\nd", "a\n...\nd", True),
        ("a\nb", "a", False),
        ("a", "b\n...", False),
    ],
)
def test_only_the_last_digit_of_a_rounded_number_may_differ(printed, shown, same):
    assert same_output(printed, shown) is same


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_page_of_tables_is_what_its_script_writes():
    written = subprocess.check_output([sys.executable, ROOT / "examples" / "paper_tables.py"])
    page = ROOT / "docs" / "methods" / "papers.md"
    assert same_output(written.decode(), page.read_text("utf-8"))
