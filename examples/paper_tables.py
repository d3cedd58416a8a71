"""Sets the papers' tables beside ours: python examples/paper_tables.py > docs/methods/papers.md

It runs in a checkout with the test extra, since tests/papers holds the inputs and figures.
"""

import sys
from pathlib import Path

import QuantLib as ql

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from paper_sections import (
    fermanian_vigneron,
    hull_white,
    markdown,
    mcleish_metzler,
    overbeck_schmidt,
    vrins,
    zhang,
)

import support

if __name__ == "__main__":
    ql.Settings.instance().evaluationDate = support.TODAY
    markdown.say(
        "# The papers' tables",
        "This page sets the figures in [the source papers](bibliography.md) beside this "
        "library's, and explains where they differ. Each cell is **published / ours**, in "
        "basis points unless the table says otherwise.",
        "`examples/paper_tables.py` writes the page. The tests in `tests/papers` compare our "
        "figures with the published ones where those reproduce, and with values that the "
        "scripts in `scripts/figures` compute without the library.",
    )
    for paper in (hull_white, zhang, overbeck_schmidt, mcleish_metzler, vrins, fermanian_vigneron):
        paper.write()
