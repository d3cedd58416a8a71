"""An index option's risk. It depends on the names only through the forward, which is their sum."""

import numpy as np

from .._checks import Floats
from .._choices import TENORS
from ..instruments.index_contract import IndexLegs, ResolvedIndexOption
from ..market.curves import DiscountCurve
from ..market.moved import shifted
from .par_spreads import BASIS_POINT, POINT, ParSpreads, maturities


def by_name(option: ResolvedIndexOption, spreads: ParSpreads) -> tuple[Floats, dict[str, Floats]]:
    """A live option's `cs01` by name and tenor, and its other columns."""
    names, legs, base = option.names, option.legs, option.value()
    years = spreads.years(legs.dates)

    def changes(hazards: Floats, rise: float = 0.0) -> Floats:
        moved = _with_hazards(option.probabilities, hazards)
        return legs.by_name(names, moved, rise) - option.parts

    # The whole basis point's gain is shared among the tenors as the forward's change is.
    sizes = BASIS_POINT / np.maximum(1.0 - names.recoveries, POINT)[:, None]
    by_bucket = np.transpose([changes(sizes * bucket) for bucket in years]) / sizes
    by_tenor = np.einsum("nm,nmk->nk", by_bucket, spreads.by_tenor)
    cs01, total = option.moved(changes(spreads.parallel @ years)) - base, by_tenor.sum(axis=1)
    by_tenor *= np.divide(cs01, total, out=np.zeros_like(cs01), where=total != 0.0)[:, None]
    recovery01 = option.moved(changes(spreads.for_recovery @ years, POINT)) - base
    columns = {
        "recovery01": np.where(spreads.recoverable, recovery01, np.nan),
        "jump_to_default": option.moved(-option.parts, names.notionals, names.losses) - base,
    }
    return by_tenor, columns


def by_trade(option: ResolvedIndexOption) -> dict[str, float]:
    """The columns of `trade_risk`. A year is longer than most options last, so it has no theta."""
    contract, names, today = option.contract, option.names, option.today
    rates = DiscountCurve.of("discount", shifted(option.discount.source, BASIS_POINT))
    rate_dv01 = contract.resolve(today, rates).valuation().npv - option.valuation().npv
    found = dict.fromkeys(("cs01", "delta", "gamma", "correlation01"), 0.0)
    if not (option.is_live and names.losses.any()):
        return found | {"rate_dv01": rate_dv01}
    end, ends = contract.maturity, maturities(TENORS, today.date).values()
    spreads = ParSpreads(names, option.discount, today, ends, end, end)

    def upfronts(legs: IndexLegs) -> Floats:
        """At 0, 1 and 2 bp more."""
        p, added = names.probabilities(today.date, legs.dates), spreads.years(legs.dates)
        moved = (_with_hazards(p, k * spreads.parallel @ added) for k in range(3))
        return np.array([legs.by_name(names, own).sum() for own in moved])

    forwards = upfronts(option.legs)
    gains = np.diff(option.moved(forwards - forwards[0]))
    protection, both = (
        upfronts(IndexLegs.struck(today, end, coupon, option.discount)) for coupon in (0.0, 1.0)
    )
    annuity = protection - both
    (factor,) = option.discount.factors(today.date, [contract.terms.settles(today.date)])
    at_par = np.diff(protection - protection[0] / annuity[0] * annuity) * factor
    at_par *= contract.notional / names.original
    first, second = gains / np.where(at_par > 0.0, at_par, np.nan)
    figures = {"cs01": gains[0], "delta": first, "gamma": second - first, "rate_dv01": rate_dv01}
    return found | figures


def _with_hazards(probabilities: Floats, added: Floats) -> Floats:
    return probabilities - (1.0 - probabilities) * np.expm1(-added)
