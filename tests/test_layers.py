"""The package keeps the shape that docs/architecture.md describes."""

import ast
import graphlib
import importlib
import subprocess
import sys
from pathlib import Path

import quantlib_ext as qx

PACKAGE = Path(qx.__file__).parent
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}
#: Each part imports only itself and those of a lower rank. The loose helper modules have rank 0.
RANKS = {
    "market": 1,
    "models": 2,
    "instruments": 2,
    "engines": 3,
    "calibration": 4,
    "sensitivities": 5,
    "diagnostics": 5,
    "io": 6,
    "books": 7,
    "break_even": 8,
    "plot": 8,
    "reports": 8,
    "cli": 9,
}


def nodes(kind):
    return [(m, n) for m, tree in TREES.items() for n in ast.walk(tree) if isinstance(n, kind)]


def imports():
    """Each module with one of the package's that it imports."""
    for module, node in nodes(ast.ImportFrom):
        if node.level and module not in (("__init__",), ("_public",)):
            parent = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
            for name in node.names:
                yield module, parent if parent in TREES else (*parent, name.name)


def test_no_part_imports_one_above_or_beside_it():
    pairs = {(module[0], other[0]) for module, other in imports()}
    assert ("engines", "models") in pairs
    assert [(a, b) for a, b in pairs if a != b and RANKS.get(b, -1) >= RANKS.get(a, 0)] == []


def test_no_modules_import_each_other_in_a_circle():
    order = graphlib.TopologicalSorter()
    for module, other in imports():
        order.add(module, other)
    assert len(list(order.static_order())) > 50


def test_every_module_and_class_has_a_docstring():
    assert [module for module, tree in TREES.items() if not ast.get_docstring(tree)] == []
    assert [node.name for _, node in nodes(ast.ClassDef) if not ast.get_docstring(node)] == []


def test_few_places_use_another_objects_private_name():
    uses = [
        f"{'.'.join(module)}: {ast.unparse(node)}"
        for module, node in nodes(ast.Attribute)
        if node.attr.startswith("_")
        and not node.attr.endswith("__")
        and ast.unparse(node.value) not in ("self", "cls", "super()", "type(self)")
    ]
    assert 0 < len(uses) <= 12, uses


def test_base_correlation_is_not_a_special_case():
    checks = [n for _, n in nodes(ast.Call) if ast.unparse(n.func) == "isinstance"]
    assert sum("BaseCorrelation" in ast.unparse(node.args[1]) for node in checks) <= 1


def loaded_by(code):
    code += "; import sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_slow_libraries_wait_until_they_are_needed():
    loaded = loaded_by("import quantlib_ext.cli.value; from quantlib_ext import *")
    assert {"scipy", "openpyxl", "matplotlib", "rich", "pandas", "distributed"}.isdisjoint(loaded)


def test_instruments_models_and_engines_need_no_polars():
    names = "Pool, Tranche, NthToDefault, GaussianCopula, LinearFirstPassage, RecursionEngine"
    assert "polars" not in loaded_by(f"from quantlib_ext import {names}, base_correlation")


def test_the_help_needs_no_library():
    code = "from quantlib_ext.cli import commands, main; commands.make_parser().format_help()"
    assert {"numpy", "polars", "QuantLib"}.isdisjoint(loaded_by(code))


def test_the_top_level_finds_every_public_name():
    public = importlib.import_module("quantlib_ext._public")
    assert qx.__all__ == sorted(public.__all__)
    assert all(getattr(qx, name) is getattr(public, name) for name in qx.__all__)


def test_the_top_level_shows_only_what_it_exports():
    shown = {name for name in vars(qx) if not name.startswith("_")}
    assert shown - set(qx.__all__) - {module[0] for module in TREES} == set()
