"""Prints the tables of docs/performance.md. Timings are on one thread unless they say otherwise."""

import argparse
from pathlib import Path

import QuantLib as ql

import books
import calibration
import copulas
import day
import desk
import dynamic
import implied
import jobs
import pricing
import risk
import scaling
import thresholds
from harness import environment, heading, worker


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--financepy", type=Path, metavar="PYTHON", help="one that has it installed"
    )
    options = parser.parse_args()
    ql.Settings.instance().evaluationDate = jobs.TODAY
    heading("Job", "Measured", "Reference", "Result", "Target")
    pricing.memory()
    # FinancePy is under the GPL, so it lives in an environment of its own and is only called.
    peer = options.financepy or environment("financepy", "financepy==1.1.2")
    with worker(peer, "financepy_worker.py") as reference:
        pricing.gaussian_tranches(reference)
        pricing.baskets(reference)
        copulas.report(reference)
        books.report(reference)
        calibration.report(reference)
    risk.report()
    desk.report()
    day.report()
    implied.report()
    thresholds.report()
    dynamic.report()
    print()
    scaling.threads()
    print()
    scaling.growth()


if __name__ == "__main__":
    main()
