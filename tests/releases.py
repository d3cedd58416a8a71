"""What recording a release and checking it have in common."""

import re
from pathlib import Path

import QuantLib as ql

import quantlib_ext as qx
from support import BUYER, PLAIN, pool_of

FOLDER = Path(__file__).parent / "released"
RECORDED_ON = ql.Date(15, 1, 2025)


def tranche():
    """10-30% of five names, with hazards of 5% and recoveries of 40%, for 1,080 days."""
    dates = ql.Schedule([RECORDED_ON, RECORDED_ON + 1080])
    return qx.Tranche(BUYER, pool_of([0.05] * 5), 0.1, 0.3, dates, 0.01, conventions=PLAIN)


def flags_in(help_text):
    # Only the start of an option's own line counts, since help may mention other flags.
    options = re.findall(r"^  (-\S+(?: \S+)*)", help_text, re.MULTILINE)
    return set(re.findall(r"--[\w-]+", " ".join(options)))
