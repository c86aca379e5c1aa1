import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammaln

from mortcli.arrays import log_factorial
from mortcli.quantiles import quantiles_in_place

LEVELS = st.floats(0, 1) | st.sampled_from([0, 0.5, 0.5004, 0.5008, 1])


@given(st.lists(LEVELS, min_size=1, max_size=7), st.sampled_from([1, 7, 2000, 2501]), st.booleans())
def test_quantiles_are_numpys(levels, count, tied):
    values = np.random.default_rng(count).normal(size=(3, count)).round(1 if tied else 12)
    np.testing.assert_allclose(
        quantiles_in_place(values.copy(), levels), np.quantile(values, levels, axis=1).T, atol=1e-12
    )


def test_log_factorials_are_scipys():
    x = np.append(np.arange(0, 40, 0.25), np.geomspace(40, 1e9, 50))
    np.testing.assert_allclose(log_factorial(x), gammaln(x + 1), rtol=2e-15, atol=2e-15)
