"""Draws the manual's pictures: python scripts/manual/pictures.py

It runs the Python of each page that saves a figure, and keeps what it saves in docs/images.
"""

import contextlib
import io
import runpy
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import polars as pl
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from pages import PAGES, blocks_of  # noqa: E402
from quantlib_ext.cli.main import main as command  # noqa: E402

STYLE = {"figure.figsize": (7, 3.2), "figure.dpi": 100, "axes.grid": True, "grid.alpha": 0.3}


def draw() -> None:
    command(["example", "desk"])
    for page in PAGES:
        code = "\n".join(block.code for block in blocks_of(page) if block.language == "python")
        if "savefig" in code:
            with pl.Config():
                exec(compile(code, page, "exec"), {})
    runpy.run_path(str(ROOT / "examples" / "skew.py"))["main"]("cdx-skew.png")


def main() -> None:
    plt.switch_backend("agg")
    plt.style.use(["default", STYLE, {"axes.axisbelow": True}])
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with contextlib.redirect_stdout(io.StringIO()):
            draw()
        for path in sorted(Path().glob("*.png")):
            # A palette takes a third of the space.
            small = Image.open(path).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
            small.save(target := ROOT / "docs" / "images" / path.name, optimize=True)
            print(target)


if __name__ == "__main__":
    main()
