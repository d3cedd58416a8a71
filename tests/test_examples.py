import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import quantlib_ext as qx

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name, *arguments):
    command = [sys.executable, EXAMPLES / name, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_break_even_studies():
    lines = [line.split() for line in run("break_even_studies.py").splitlines()]
    assert ["5.0%", "69.0", "36.6", "16.7", "17.9"] in lines
    assert ["Up,", "Core,", "Core", *["43.0"] * 9] in lines


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_backtest_recovers_the_spread_correlation(tmp_path):
    # A year of weekly moves leaves a sampling error of about 0.045.
    assert abs(float(run("backtest.py", tmp_path / "plot.png").split()[-1]) - 0.35) < 0.14
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_quick_rows_of_the_table_of_fits_are_current():
    rows = run("fit_models.py", "Gaussian", "Clayton", "Gamma", "Chained Gaussian, yearly")
    assert len(rows.splitlines()) == 6
    page = (EXAMPLES.parent / "docs" / "methods" / "calibration.md").read_text("utf-8")
    assert set(rows.splitlines()) <= set(page.splitlines())


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_implied_factor_moves_in_proportion_to_a_quote():
    """It runs "implied_study.py" on the desk of "implied_markets.py"."""
    lines = run("implied_study.py", "stability").splitlines()[3:]
    rows = [[float(cell) for cell in line.strip("| ").split(" | ")] for line in lines]
    assert [row[0] for row in rows] == [-10, -1, 1, 10]
    for move, *changes in rows:
        assert [change / move for change in changes] == pytest.approx(rows[2][1:], abs=0.02)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_large_losses_come_with_a_low_variance(tmp_path):
    lines = run("large_losses.py", tmp_path / "plot.png").splitlines()
    chance, usual, in_a_crash = (float(line.split()[-1]) for line in lines)
    model = qx.LinearFirstPassage(
        x0=1.8371,
        trend=qx.Laplace(0.0835, 0.0514, 0.0706),
        log_variance=qx.Laplace(-1.4958, 0.2809, 0.6399),
        rho=0.8908,
    )
    paths = pl.concat(model.sample_paths([5], 100_000, seed=seed) for seed in range(10))
    crashes = paths.filter(pl.col("default_rate") > 0.5)["variance"]
    assert abs(len(crashes) - 1e6 * chance) < 4 * len(crashes) ** 0.5
    for variances, median in ((paths["variance"], usual), (crashes, in_a_crash)):
        assert abs((variances < median).mean() - 0.5) < 2 / len(variances) ** 0.5
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_refit_of_2008_finds_about_the_papers_state():
    rows = [line.split()[1:] for line in run("refit_2008.py", "512").splitlines()[1:]]
    calm, published, ours = ([float(word) for word in row[:4]] for row in rows)
    assert ours[:3] == pytest.approx(published[:3], rel=0.15)
    assert ours[3] < 16 < 70 < calm[3]


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_picture_of_the_copulas_tails(tmp_path):
    run("copula_tails.py", tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_every_example_is_run_by_some_test():
    tests = "".join(path.read_text("utf-8") for path in Path(__file__).parent.glob("test_*.py"))
    assert [path.name for path in EXAMPLES.glob("*.py") if f'"{path.name}"' not in tests] == []


@pytest.mark.exhaustive
@pytest.mark.slow
def test_the_index_book():
    lines = run("index_book.py").splitlines()
    surface = [[float(word) for word in line.split()[1:]] for line in lines[1:5]]
    assert all(0.4 < low < middle < high < 0.9 for low, middle, high in surface)
    assert lines[6].startswith("100 tranches are worth")
    assert [line for line in lines if line.startswith("Largest")] == [
        f"Largest {measure}" for measure in ("cs01", "recovery01", "jump_to_default")
    ]
