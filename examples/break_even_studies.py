"""The four-name and ten-name studies of Fermanian and Vigneron, at five years.

The parameters are inferred from the paper's tables: they fit Tables 2 and 4 to 1.5 points.
"""

import itertools
from typing import Any

import numpy as np

from quantlib_ext import break_even

HAZARDS = np.array([0.001, 0.01, 0.05, 0.3])
PAIRS = [[1, 0.3, 0, 0], [0.3, 1, 0, 0], [0, 0, 1, 0.7], [0, 0, 0.7, 1]]
#: Tables 5 to 7: the volatility, hazard and spread loading of each two names, rising.
RISING = (
    [0.22, 0.33, 0.5, 0.75, 1.13],
    [0.02, 0.03, 0.05, 0.08, 0.11],
    [0.22, 0.33, 0.5, 0.75, 0.99],
)


def lowest(p: int, hazards: Any, volatility: Any, correlation: Any) -> float:
    payoff, survival = break_even.first_p(p, len(hazards)), np.exp(-5 * hazards)
    return break_even.instantaneous(
        payoff, survival, volatility=volatility, spread_correlation=correlation
    )[0]


def four_names() -> None:
    for p in (1, 2, 3):
        print(f"\nTable {p + 1}: first {p}, break-even in %. Across: names 1-2. Down: names 3-4.")
        print("hazard", *(f"{hazard:6.1%}" for hazard in HAZARDS))
        for down in HAZARDS:
            row = (lowest(p, np.repeat([across, down], 2), 0.5, PAIRS) for across in HAZARDS)
            print(f"{down:6.1%}", *(f"{100 * value:6.1f}" for value in row))


def ten_names() -> None:
    print("\nTen names: the root of the break-even in %, for the first 1 to 9 defaults.")
    print("volatility, hazard, spread loading")
    shapes = {"Core": [2] * 5, "Up": [0, 1, 2, 3, 4], "Down": [4, 3, 2, 1, 0]}
    for case in itertools.product(shapes, repeat=3):
        # The other half are these with the names reversed.
        if next((shape for shape in case if shape != "Core"), "Up") == "Up":
            volatility, hazards, common = (
                np.take(values, shapes[shape]).repeat(2)
                for values, shape in zip(RISING, case, strict=True)
            )
            correlation = np.where(np.eye(10), 1.0, np.outer(common, common))
            row = (lowest(p, hazards, volatility, correlation) for p in range(1, 10))
            print(f"{', '.join(case):17}", *(f"{100 * value**0.5:5.1f}" for value in row))


if __name__ == "__main__":
    four_names()
    ten_names()
