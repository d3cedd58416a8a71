"""Standard errors carried through arithmetic, against NumPy's own statistics."""

import numpy as np

from quantlib_ext._estimate import Estimate
from support import close


def test_the_error_of_a_linear_result():
    a, b = np.random.default_rng(0).normal(size=(2, 40, 3))
    result = 1.0 - (
        Estimate.of_equals(a) * 2.0 - Estimate.of_equals(b) + Estimate.exact(np.ones(3))
    )
    close(result.mean, (b - 2 * a).mean(axis=0), 1e-14)
    close(result.error, (b - 2 * a).std(axis=0, ddof=1) / 40**0.5, 1e-14)
    close(result[1].error, result.error[1], 1e-15)


def test_shared_noise_cancels_and_an_exact_value_has_no_error():
    noisy = Estimate.of_equals(np.random.default_rng(0).normal(size=9))
    close(((noisy + 3.0) - noisy).error, 0, 1e-15)
    assert (np.ones(2) * Estimate.exact(np.ones(2))).error is None
