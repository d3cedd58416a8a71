"""QuantLib's objects do not pickle, so ours send recipes that rebuild the ones they hold."""
