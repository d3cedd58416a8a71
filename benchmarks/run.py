"""Prints the tables of docs/performance.md, with a target beside each figure that has one.

Timings are on one thread unless they say otherwise.
"""

import argparse
import sys
import warnings
from pathlib import Path

import QuantLib as ql

import books
import calibration
import compare
import day
import desk
import dynamic
import implied
import jobs
import models
import pricing
import quantlib_ext as qx
import release
import risk
import scaling
import thresholds
from harness import environment, heading, worker

# A child inherits its parent's peak memory, so sizes come before anything large has run.
TABLES = ("size", "release", "financepy", "models", "desk", "risk", "numpy", "threads", "growth")


def against_financepy(python: Path | None) -> None:
    heading("Job", "Measured", "FinancePy", "Result", "Target")
    # FinancePy is under the GPL, so it lives in an environment of its own and is only called.
    with worker(
        python or environment("financepy", "financepy==1.1.2"), "financepy_worker.py"
    ) as peer:
        pricing.gaussian_tranches(peer)
        pricing.baskets(peer)
        calibration.linear_fits(peer)
        books.against_financepy(peer)


def against_release(table: str) -> None:
    first = compare.of_revision(release.COMMIT)
    with worker(Path(sys.executable), compare.WORKER) as ours, worker(first, compare.WORKER) as old:
        if table == "release":
            heading("Job", "Measured", "Version 0.1.0", "Result", "Target")
            release.report(ours, old)
            return
        heading("Job", "Measured", "S", "Result", "Target")
        standard = old("repricing")
        if table == "models":
            models.report(ours, standard)
            dynamic.tree(standard)
        else:
            calibration.base_correlation(standard)
            desk.index(standard)
            implied.report(standard)
            day.report(standard)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--financepy", type=Path, metavar="PYTHON", help="one that has it installed")
    add("--tables", nargs="+", choices=TABLES, default=TABLES, help="default: all")
    options = parser.parse_args()
    ql.Settings.instance().evaluationDate = jobs.TODAY
    # The skews that are timed have a little arbitrage, as the market's do.
    warnings.simplefilter("ignore", qx.ArbitrageWarning)
    for table in sorted(options.tables, key=TABLES.index):
        if table == "size":
            heading("Job", "Measured", "Reference", "Result", "Target")
            pricing.size()
            desk.odd_recoveries()
            books.size()
        elif table == "financepy":
            against_financepy(options.financepy)
        elif table == "risk":
            heading("Job", "Measured", "Its price", "Result", "Target")
            risk.report()
            desk.uneven_risk()
        elif table == "numpy":
            heading("Job", "Measured", "NumPy or SciPy", "Result", "Target")
            thresholds.report()
            dynamic.against_numpy()
        elif table == "threads":
            scaling.threads()
        elif table == "growth":
            scaling.growth()
        else:
            against_release(table)
        print()


if __name__ == "__main__":
    main()
