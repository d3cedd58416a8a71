import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import polars as pl
import pytest
from matplotlib.figure import Figure

import quantlib_ext as qx
from quantlib_ext.cli.main import main
from support import close

EXAMPLES = Path(__file__).parents[1] / "examples"
MARKUP = '<script>alert("x")</script>$\\frac$'


@pytest.mark.slow
@pytest.mark.parametrize("example", ["plots.py", "skew.py"])
def test_every_picture_is_drawn(tmp_path, example):
    subprocess.run([sys.executable, EXAMPLES / example, tmp_path / "plots.png"], check=True)
    assert (tmp_path / "plots.png").read_bytes().startswith(b"\x89PNG")


def test_pictures_hold_their_data():
    law = pl.DataFrame(
        {"date": 1, "loss_fraction": [0.0, 0.1, 0.5], "probability": [0.9, 0.08, 0.02]}
    )
    close(
        qx.plot.loss_distribution(law, Figure().subplots()).lines[0].get_xydata(),
        [[0, 0.1], [10, 0.02]],
        1e-15,
    )
    names = pl.DataFrame({"name": ["a", "b", "c", "d"], "cs01": [1, -3, None, 2]})
    ax = qx.plot.risk(names, ax=Figure().subplots(), top=2)
    assert [bar.get_width() for bar in ax.patches] == [2, -3]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["d", "b"]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(qx.Error, match=r"quantlib-ext\[plot\]"):
        qx.plot.base_correlation(qx.BaseCorrelation(detachments=[0.1], correlations=[0.2]))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.texts = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize("scenarios", [[], ["--scenarios", EXAMPLES / "data" / "scenarios.csv"]])
def test_a_valuation_report_is_self_contained_and_text_stays_text(tmp_path, scenarios):
    trades = pl.read_csv(EXAMPLES / "data" / "trades.csv")[:2]
    trades.with_columns(id=pl.lit(MARKUP), side=pl.Series(["buyer", "<b>"])).write_csv(
        tmp_path / "t.csv"
    )
    files = [
        "--trades",
        tmp_path / "t.csv",
        "--spreads",
        EXAMPLES / "data" / "spreads.csv",
        *scenarios,
    ]
    market = ["--rate", 0.03, "--as-of", "2025-04-15", "--correlation", 0.3]
    assert main(list(map(str, ["value", *files, *market, "--report", tmp_path / "r.html"]))) == 1
    page = Page(tmp_path / "r.html")
    assert MARKUP in page.texts
    assert not page.tags & {"script", "b"}
    assert [source[:15] for source in page.sources] == ["data:image/png;"]


def test_a_calibration_report(tmp_path):
    quotes = ["--quotes", EXAMPLES / "quotes" / "cdx_2006-11-01.csv", "--as-of", "2006-11-01"]
    files = ["--out", tmp_path / "m.json", "--report", tmp_path / "r.html"]
    assert main(list(map(str, ["calibrate", *quotes, "--rate", 0.05, *files]))) == 0
    page = Page(tmp_path / "r.html")
    assert page.texts.count("24.38") == len(page.sources) == 2
