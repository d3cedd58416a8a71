"""The reference covers every public name, argument, flag and column, and its examples run."""

import argparse
import dataclasses
import doctest
import importlib
import inspect
import re

import polars as pl
import pytest
import QuantLib as ql

import quantlib_ext as qx
from arguments.sound import CALLS, ENDS, POOL, RECURSION
from pages import ROOT, blocks_of, members_of, names_on, prose_of, same_output
from quantlib_ext.cli.main import main

REFERENCE = ROOT / "docs" / "reference"
TABLES = ("trades", "spreads", "pools", "rates", "quotes", "scenarios")


def public(module):
    for name in module.__all__:
        value = getattr(module, name)
        yield f"{module.__name__}.{name}", value
        if inspect.ismodule(value):
            yield from public(value)


NAMES = dict(public(qx))
#: Each method once, however many classes inherit it.
METHODS = {own: f"{name}.{key}" for name in NAMES for key, own in members_of(NAMES[name]).items()}
DOCUMENTED = NAMES | {name: method for method, name in METHODS.items()}


def quoted(text):
    return re.findall(r"`([^`]+)`", text)


def section(page, heading):
    text = prose_of(REFERENCE / page)
    return re.search(rf"(?ms)^#+ {re.escape(heading)}\n(.*?)(?=^#|\Z)", text)[1]


def rows(text):
    """The cells of every table's body."""
    tables = re.findall(r"(?m)^\|-.*\n((?:\|.*\n)+)", text)
    return [row.strip("| ").split(" | ") for table in tables for row in table.splitlines()]


def test_every_public_name_and_method_is_on_a_page():
    shown = {name: own for page in REFERENCE.glob("*.md") for name, own in names_on(page).items()}
    assert NAMES.keys() - shown.keys() == set()
    assert [name for method, name in METHODS.items() if method not in shown.values()] == []


def described(value):
    """The arguments in its docstring, or in that of the public class whose arguments it takes."""
    text = inspect.cleandoc(value.__doc__)
    if same := re.search(r"takes the arguments of `(\w+)`", " ".join(text.split())):
        return described(getattr(qx, same[1]))
    listed = re.search(r"(?m)^(?:Args|Attributes):\n((?: .*\n?)+)", text)
    return set(re.findall(r"(?m)^    \**(\w+): \S", listed[1])) if listed else set()


def arguments(value):
    is_error = isinstance(value, type) and issubclass(value, Exception)
    takes_none = is_error or not callable(value)
    return set() if takes_none else inspect.signature(value).parameters.keys() - {"self", "cls"}


def test_every_docstring_describes_exactly_its_arguments():
    assert [name for name, value in DOCUMENTED.items() if not value.__doc__] == []
    wrong = {name: arguments(value) ^ described(value) for name, value in DOCUMENTED.items()}
    assert {name: found for name, found in wrong.items() if found} == {}


def columns_named(call):
    """In its docstring, or in that of a function whose columns it says that it has."""
    text = " ".join(call.__doc__.split())
    others = re.findall(r"columns of `(?:qx\.(\w+)|(\w+))`", text)
    found = (getattr(qx, top) if top else getattr(qx.break_even, own) for top, own in others)
    return set(quoted(text)).union(*map(columns_named, found))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_column_of_a_frame_is_named_in_its_docstring():
    missing, law = {}, {"distribution": RECURSION.loss_distribution(POOL, ENDS)}
    for call, given in (CALLS | {qx.tail_risk: law}).items():
        gives_frame = "DataFrame" in str(inspect.signature(call).return_annotation)
        # A history's columns are the user's names.
        if gives_frame and call is not qx.break_even.survival_history:
            # A docstring may give only the first few of each of these two families.
            plain = {re.sub(r"_\d+Y$|_error$", "", column) for column in call(**given).columns}
            missing[call.__qualname__] = plain - columns_named(call)
    assert len(missing) > 15
    assert {name: columns for name, columns in missing.items() if columns} == {}


class LastDigit(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return same_output(got, want)


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n, own in DOCUMENTED.items() if ">>>" in own.__doc__])
def test_an_example(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    (setup,) = blocks_of(REFERENCE / "index.md")
    exec(setup.code, names)
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, names, name, None, 0)
    failed, tried = doctest.DocTestRunner(LastDigit(), verbose=False).run(example)
    assert tried > failed == 0


@pytest.fixture
def parser_of(monkeypatch):
    """The parser that would print the help of these words."""
    found = []
    monkeypatch.setattr(argparse.ArgumentParser, "print_help", lambda own: found.append(own))

    def parser(*words):
        with pytest.raises(SystemExit):
            main([*words, "--help"])
        return found.pop()

    return parser


def test_the_page_of_commands_has_exactly_their_flags_and_choices(parser_of):
    text, actual, listed = prose_of(REFERENCE / "commands.md"), {}, {}
    (commands,) = (action.choices for action in parser_of()._actions if action.choices)
    for command in commands:
        shared = re.findall(rf"(?m)^\| Flag of .*`{command}`.*\n(?:\|.*\n)+", text)
        own = rows("\n".join([section("commands.md", f"`{command}`"), *shared]))
        meanings = {flag.split()[0]: words for flags, words in own for flag in quoted(flags)}
        actions = [a for a in parser_of(command)._actions if a.default != argparse.SUPPRESS]
        listed[command] = set(meanings)
        actual[command] = {flag for action in actions for flag in action.option_strings}
        for action in (a for a in actions if a.option_strings):
            meaning = meanings.get(flag := action.option_strings[0], "")
            assert set(action.choices or ()) <= set(quoted(meaning)), (command, flag)
            assert ("Required" in meaning) == action.required, (command, flag)
    assert listed == actual


@pytest.mark.parametrize("table", TABLES)
def test_the_page_of_tables_has_exactly_the_columns_and_headers_that_are_read(table):
    layout = importlib.import_module(f"quantlib_ext.io.{table}")._LAYOUT
    own = rows(section("tables.md", table.capitalize()))
    columns = {name.removesuffix("_bp") for names, _ in own for name in quoted(names)}
    assert {layout.meaning(column) for column in columns} | {"date"} == {*layout.columns, "date"}

    shared = [r for r in rows(section("tables.md", "Other headers")) if layout.meaning(r[0][1:-1])]
    others = [*shared, *rows(section("tables.md", f"Headers of {table}"))]
    listed = {header for row in others for header in quoted(" ".join(row))}
    assert listed | columns == {header for each in layout.columns.values() for header in each}
    for column, headers in others:
        assert all(
            header in layout.columns[layout.meaning(column[1:-1])] for header in quoted(headers)
        )


@pytest.mark.slow
@pytest.mark.parametrize("row", rows(section("tables.md", "Output tables")), ids=lambda r: r[0])
def test_a_command_writes_the_columns_that_are_listed(row, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    command = quoted(row[0])[0].replace("--scenarios", "--scenarios scenarios.csv").split()
    files = {
        "trades": "id,product,side,maturity,coupon_bp,notional\nA,index,buyer,5Y,100,1e6",
        "spreads": "name,recovery,5Y\nAlder,0.4,100\nBirch,0.4,150",
        "quotes": "maturity,attachment,detachment,spread_bp\n5Y,0,1,120",
        "scenarios": "scenario,spread_factor\nwide,2",
        "history": "date,Alder,Birch\n2025-01-06,90,150\n2025-01-13,95,140\n2025-01-20,99,160",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    flags = "--trades trades.csv --spreads spreads.csv --quotes quotes.csv --rate 0.03"
    flags += " --correlation 0.3 --as-of 2025-04-15"
    if command == ["explain"]:
        flags += " --before 2025-04-14"
    elif command == ["break-even"]:
        flags = "--history history.csv --maturity 2030-06-20 --first 1 --window 1"
    assert main([*command, *flags.split(), "--out", "out.csv"]) == 0
    assert pl.read_csv("out.csv").columns == quoted(row[1])


def test_the_table_of_contract_terms_is_true():
    sets = qx.Conventions(), qx.Conventions.market(), qx.Conventions.plain(ql.Actual365Fixed())
    listed = {
        quoted(name)[0]: cells
        for name, *cells in rows(section("conventions.md", "Contract terms"))
        if name[0] == "`"
    }
    assert listed.keys() | {"last_period"} == {own.name for own in dataclasses.fields(sets[0])}
    for name in listed.keys() - {"day_counter", "last_period_day_counter", "payment_convention"}:
        assert [cell.strip('`"') for cell in listed[name]] == [str(getattr(s, name)) for s in sets]
