"""How the implied factor fits and predicts quotes: the tables of docs/methods/implied-factor.md.

Name some of fits, maturities, quotes and stability to print only those. All take about ten minutes.
"""

import functools
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import fit_models
import implied_markets
import numpy as np
import QuantLib as ql

import quantlib_ext as qx

Quotes = Sequence[qx.Tranche]
DESK = functools.partial(implied_markets.desk, "2025-04-15")
CDX = {f"CDX {day[:4]}": functools.partial(fit_models.market, day) for day in fit_models.SETS}
MARKETS: dict[str, Callable[[], tuple[list[qx.Tranche], Any]]] = {"Desk": DESK, **CDX}


def errors(quotes: Quotes, model: Any, discount: Any) -> Any:
    """Each quote's NPV, over the larger of its upfront amount and its coupon leg."""
    prices = qx.price(quotes, qx.RecursionEngine(model, discount))
    upfronts = [abs(quote.upfront()) * quote.outstandingNotional() for quote in quotes]
    return prices["npv"].to_numpy() / np.maximum(upfronts, prices["coupon_leg"].abs().to_numpy())


def skew(quotes: Quotes, discount: Any) -> qx.BaseCorrelation | None:
    """None without an equity tranche."""
    if min(quote.attachment() for quote in quotes) > 0:
        return None
    return qx.base_correlation([quote for quote in quotes if quote.detachment() < 1], discount)


def maturity(quote: qx.Tranche) -> int:
    return int(quote.schedule().endDate().serialNumber())


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print(f"|{'---|' * len(cells)}")


def summary(misses: Any) -> tuple[str, str]:
    sizes = 100 * np.abs(misses)
    return (f"{sizes.max():.2f}", f"{sizes.mean():.2f}") if len(sizes) else ("", "")


def fits() -> None:
    heading("Quotes", "Number", "Worst, %", "Mean, %")
    days = {"Desk, next day": functools.partial(implied_markets.desk, "2025-04-16")}
    for name, market in ({"Desk": DESK} | days | CDX).items():
        quotes, discount = market()
        row(
            name,
            len(quotes),
            *summary(qx.implied_factor(quotes, discount).table["error"].to_numpy()),
        )
    for name, invent, noise in [
        ("Six invented days with steep skews", implied_markets.skewed, 0.0),
        ("Six with catastrophes", implied_markets.catastrophic, 0.0),
        ("The same, each quote moved by up to 0.5%", implied_markets.catastrophic, 0.005),
    ]:
        tables = [qx.implied_factor(*invent(seed, noise)).table for seed in range(6)]
        row(name, "25 each", *summary(np.concatenate([table["error"] for table in tables])))


def maturities() -> None:
    heading("Left out", "Implied factor: worst, %", "Mean", "Base correlation: worst, %", "Mean")
    for name, market in MARKETS.items():
        quotes, discount = market()
        today = ql.Settings.instance().evaluationDate.serialNumber()
        for end in sorted(set(map(maturity, quotes))):
            kept, out = ([q for q in quotes if (maturity(q) == end) == x] for x in (False, True))
            ours = errors(out, qx.implied_factor(kept, discount).model, discount)
            theirs = errors(out, base, discount) if (base := skew(kept, discount)) else []
            row(f"{name}, {round((end - today) / 365)}Y", *summary(ours), *summary(theirs))


def without(quote: qx.Tranche, base: qx.BaseCorrelation) -> qx.BaseCorrelation:
    """The skew with the correlation that a quote fixed taken from the other maturities."""
    table, days = (
        np.array(base.correlations),
        np.array([ql.Date.from_date(d).serialNumber() for d in base.maturities]),
    )
    if quote.detachment() < 1:
        own, column = days == maturity(quote), base.detachments.index(quote.detachment())
        table[own, column] = np.interp(maturity(quote), days[~own], table[~own, column])
    return qx.BaseCorrelation(
        detachments=base.detachments, correlations=table, maturities=base.maturities
    )


def single_quotes() -> None:
    heading(
        "Each quote of", "Implied factor: worst, %", "Mean", "Base correlation: worst, %", "Mean"
    )
    for name, market in MARKETS.items():
        quotes, discount = market()
        base = skew(quotes, discount)
        ours: list[float] = []
        theirs: list[float] = []
        for quote in quotes:
            model = qx.implied_factor([q for q in quotes if q is not quote], discount).model
            ours.extend(errors([quote], model, discount))
            theirs.extend(errors([quote], without(quote, base), discount) if base else [])
        row(name, *summary(ours), *summary(theirs))


def stability() -> None:
    """The desk's 3-7% five-year upfront is moved, and the model fitted afresh."""
    quotes, discount = DESK()
    pool, today, buyer = (
        quotes[0].pool(),
        ql.Settings.instance().evaluationDate,
        ql.Protection.Buyer,
    )
    dates = functools.partial(qx.standard_schedule, today)
    trades = {
        "3-7%, 6Y": qx.Tranche(buyer, pool, 0.03, 0.07, dates("6Y"), 0.01),
        "5-10%, 5Y": qx.Tranche(buyer, pool, 0.05, 0.1, dates("5Y"), 0.01),
        "15-25%, 7Y": qx.Tranche(buyer, pool, 0.15, 0.25, dates("7Y"), 0.01),
        "Forward 3-7%, 3Y to 7Y": qx.ForwardTranche(
            buyer, pool, 0.03, 0.07, dates("7Y", start=dates("3Y").endDate()), 0.01
        ),
    }

    def upfronts(move: float) -> Any:
        moved = qx.quote(
            pool, 0.03, 0.07, dates("5Y"), coupon=0.01, upfront=quotes[5].upfront() + move
        )
        model = qx.implied_factor([*quotes[:5], moved, *quotes[6:]], discount).model
        return qx.price(trades.values(), qx.RecursionEngine(model, discount))["fair_upfront"]

    heading("Move, bp", *trades)
    unmoved = upfronts(0.0)
    for points in (-10, -1, 1, 10):
        row(points, *(f"{1e4 * change:.2f}" for change in upfronts(1e-4 * points) - unmoved))


TABLES = {"fits": fits, "maturities": maturities, "quotes": single_quotes, "stability": stability}

if __name__ == "__main__":
    warnings.simplefilter("ignore", qx.ArbitrageWarning)
    for table in sys.argv[1:] or TABLES:
        TABLES[table]()
