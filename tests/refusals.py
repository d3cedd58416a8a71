"""Which models, engines and contracts must price together, as docs/methods/engines.md says."""

import quantlib_ext as qx

SIMULATED_ONLY = (qx.BlackCox, qx.TimeChangedThreshold, qx.HullWhiteThreshold, qx.FirstPassageGamma)


def spent(trade):
    """Past defaults leave it nothing to pay, so no model is asked."""
    return trade.outstandingNotional() == 0 or all(name.defaulted for name in trade.pool())


def refusal(engine, trade):
    """A pattern for the causes for which pricing must be refused. It is empty if there is none."""
    if isinstance(trade, qx.TrancheOption):
        chained = isinstance(
            engine.model, qx.ChainedCopula | qx.LoadingTree | qx.GeneralLoadingTree
        )
        exact = isinstance(engine, qx.RecursionEngine)
        return "" if chained and exact else "TrancheOption needs"
    if spent(trade):
        return ""
    model, causes = engine.model, []
    basket = isinstance(trade, qx.NthToDefault | qx.ForwardNthToDefault)
    simulated = isinstance(engine, qx.MonteCarloEngine)
    tranches_only = isinstance(model, qx.BaseCorrelation) or getattr(model, "recovery", None)
    if basket and isinstance(engine, qx.LargePoolEngine):
        causes.append("an infinite pool has no n-th default")
    if isinstance(model, SIMULATED_ONLY) and not simulated:
        causes.append("no factors given which names are independent")
    if tranches_only or isinstance(model, qx.ProxyGamma):
        if simulated:
            causes.append("cannot serve simulation")
        if isinstance(trade, qx.ForwardTranche | qx.ForwardNthToDefault):
            causes.append("cannot serve a forward contract")
    if basket and tranches_only:
        causes.append("cannot (serve|price) a basket")
    if basket and isinstance(model, qx.ProxyGamma):
        payments = {n.notional * (1 - n.recovery) for n in trade.pool() if not n.defaulted}
        if len(payments) > 1:
            causes.append("ProxyGamma cannot serve a basket")
    return "|".join(causes)
