"""Imports run one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import quantlib_ext as qx

PACKAGE = Path(qx.__file__).parent
#: Each part imports only itself and those of a lower rank. The loose helper modules have rank 0.
RANKS = {
    "market": 1,
    "models": 2,
    "instruments": 2,
    "engines": 3,
    "analytics": 4,
    "batch": 5,
    "break_even": 6,
    "plot": 6,
    "cli": 7,
}


def imported_parts(path):
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            yield from [node.module.split(".")[0]] if node.module else (n.name for n in node.names)


def test_no_part_imports_one_above_or_beside_it():
    pairs = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), other)
        for path in PACKAGE.rglob("*.py")
        if path != PACKAGE / "__init__.py"
        for other in imported_parts(path)
    }
    assert ("engines", "models") in pairs
    assert [(a, b) for a, b in pairs if a != b and RANKS.get(b, -1) >= RANKS.get(a, 0)] == []
