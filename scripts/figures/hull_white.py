"""The figures of tests/papers/test_hull_white.py, from the binomial law given the factor."""

import numpy as np
from common import Floats, binomial, heavy_rule, panels, scores, show, tranches, unit_law

NAMES, HAZARD, RECOVERY, RATE = 100, 0.01, 0.4, 0.05
STRIKES, COUPONS = [0, 0.03, 0.06, 0.1, 1], np.arange(21) / 4


def written_down(
    times: Floats, correlation: float, factor_dof: float | None, name_dof: float | None
) -> Floats:
    """By time: each tranche's loss, and last the senior's loss plus the recoveries."""
    factor, own = heavy_rule(unit_law(factor_dof).pdf), unit_law(name_dof).cdf
    defaulted = np.arange(NAMES + 1) / NAMES
    lost = tranches((1 - RECOVERY) * defaulted, STRIKES)
    payoffs = np.column_stack([lost, lost[:, -1] + RECOVERY * defaulted / (1 - STRIKES[-2])])
    given = (own(scores(p, correlation**0.5, factor, own)) for p in -np.expm1(-HAZARD * times))
    return np.array([factor[1] @ binomial(NAMES, p) @ payoffs for p in given])


def row(correlation: float, factor_dof: float | None, name_dof: float | None) -> None:
    t, w = panels(np.union1d(COUPONS, 0.25 / 4.0 ** np.arange(1, 5)), 6)
    inside = written_down(t, correlation, factor_dof, name_dof)
    ends = written_down(COUPONS[1:], correlation, factor_dof, name_dof)
    # Both legs are integrated by parts, so that no derivative in time is needed.
    weights = w * np.exp(-RATE * t)
    protection = np.exp(-RATE * 5) * ends[-1] + RATE * weights @ inside
    annuity = (weights * (1 - RATE * (t % 0.25))) @ (1 - inside)
    show(f"{correlation, factor_dof, name_dof} converged", 1e4 * (protection / annuity)[:4])
    middle = np.exp(-RATE * (COUPONS[1:] - 0.125)) @ np.diff(ends, axis=0, prepend=0)
    coupons = 0.25 * np.exp(-RATE * COUPONS[1:]) @ (1 - ends) + 0.125 * middle
    show("midpoint", 1e4 * (middle / coupons)[:4])
    show("amortised senior", 1e4 * protection[3] / annuity[4])
    show("expected loss", ends[-1, :4])


if __name__ == "__main__":
    row(0.1, None, None)
    for dofs in [(None, None), (None, 5), (5, None), (5, 5)]:
        row(0.3, *dofs)
