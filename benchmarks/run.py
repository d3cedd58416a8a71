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
from harness import financepy, heading


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--financepy", type=Path, metavar="PYTHON", help="one that has it installed"
    )
    options = parser.parse_args()
    ql.Settings.instance().evaluationDate = jobs.TODAY
    heading("Job", "Measured", "Reference", "Result", "Target")
    pricing.memory()
    with financepy(options.financepy) as reference:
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
