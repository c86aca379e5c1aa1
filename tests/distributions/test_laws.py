import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from mortcli.distributions.families import FAMILIES, JumpDiffusion, Normal, NormalInverseGaussian, VarianceGamma
from mortcli.distributions.fitting import fit_law, loglik
from mortcli.distributions.goodness_of_fit import distances, moments, simulated_distances
from tests.support import mgf, mgf_domain


@st.composite
def laws(draw):
    family = draw(st.sampled_from(list(FAMILIES.values())))
    return family.at(np.array([draw(st.floats(-5, 1)), *(draw(st.floats(*bounds)) for bounds in family.shape_bounds)]))


def expectation(law, log_function, upper=np.inf):
    """By the trapezoid rule on a grid that is dense at the law's centre."""
    steps = np.linspace(-14, 14, 20_001)
    scale = 1e-3 * np.sqrt(law.variance)
    y = getattr(law, "theta", 0.0) + scale * np.sinh(steps)
    values = np.exp(law.logpdf(y) + log_function(y)) * scale * np.cosh(steps)
    return np.interp(min(upper, y[-1]), y, integrate.cumulative_trapezoid(values, steps, initial=0))


@given(laws())
def test_the_density_integrates_to_one_and_to_its_cdf_and_mgf(law):
    sd = np.sqrt(law.variance)
    assert expectation(law, np.zeros_like) == pytest.approx(1, abs=1e-6)
    assert expectation(law, np.zeros_like, 0.5 * sd) == pytest.approx(law.cdf(np.array(0.5 * sd)), abs=1e-4)
    for t in (max(-0.1 / sd, mgf_domain(law)[0] / 2), min(0.1 / sd, mgf_domain(law)[1] / 2)):
        assert expectation(law, lambda y, t=t: t * y) == pytest.approx(mgf(law, t), rel=1e-6)


@given(laws())
def test_the_sampler_follows_the_law_and_has_mean_zero(law):
    values = law.sample(np.random.default_rng(1), 4000)
    assert stats.kstest(values, law.cdf).pvalue > 1e-4
    assert abs(values.mean()) < 5 * np.sqrt(law.variance / 4000)


@given(laws())
def test_the_log_density_is_finite_far_in_the_tails(law):
    assert np.isfinite(law.logpdf(np.sqrt(law.variance) * np.array([-1e4, -50, 0, 50, 1e4]))).all()


def test_the_mgf_is_infinite_outside_its_domain():
    for law in (VarianceGamma(5.0, 1.0, 2.0), NormalInverseGaussian(5.0, 1.0, 2.0)):
        assert mgf_domain(law) == (-6, 4)
        assert mgf(law, 4.1) == mgf(law, -6.1) == np.inf


def test_nig_is_scipys():
    law, y = NormalInverseGaussian(3.0, 1.0, 0.5), np.linspace(-4, 4, 17)
    reference = stats.norminvgauss(1.5, 0.5, law.theta, 0.5)
    np.testing.assert_allclose(law.logpdf(y), reference.logpdf(y))
    np.testing.assert_allclose(law.cdf(y), reference.cdf(y), atol=1e-7)


@pytest.mark.parametrize(
    "law",
    [
        Normal(2.0),
        JumpDiffusion(1.0, 0.2, 1.5, 3.0),
        VarianceGamma(2.0, 0.5, 1.5),
        NormalInverseGaussian(1.5, -0.5, 1.0),
    ],
    ids=repr,
)
def test_maximum_likelihood_recovers_the_parameters(law):
    values = law.sample(np.random.default_rng(1), 8000)
    found = fit_law(type(law), values)
    assert loglik(found, values) >= loglik(law, values)
    assert vars(found) == pytest.approx(vars(law), rel=0.2)


@pytest.mark.parametrize("family", [JumpDiffusion, VarianceGamma])
def test_tied_values_cannot_make_the_likelihood_unbounded(family):
    values = np.append(np.zeros(20), np.random.default_rng(1).normal(0, 1, 40))
    assert fit_law(family, values).logpdf(np.zeros(1))[0] < np.log(30)


def test_statistics_match_scipy():
    values = np.random.default_rng(1).standard_t(5, 300)
    found, shape = distances(Normal(1.2), values), moments(values)
    assert found.ks == pytest.approx(stats.kstest(values, stats.norm(0, 1.2).cdf).statistic)
    assert found.cvm == pytest.approx(stats.cramervonmises(values, stats.norm(0, 1.2).cdf).statistic)
    known = {"loc": 0, "scale": 1.2}
    assert found.ad == pytest.approx(
        stats.goodness_of_fit(stats.norm, values, known_params=known, statistic="ad", n_mc_samples=1).statistic
    )
    assert shape[2:] == pytest.approx((stats.skew(values), stats.kurtosis(values), *stats.jarque_bera(values)))


def test_bootstrap_critical_values_allow_for_estimation():
    simulated = simulated_distances(Normal(1.0), 100, None, 2000, np.random.default_rng(1))
    # Lilliefors' 0.886 / sqrt(n), and Stephens' values for a normal law with both parameters estimated.
    assert np.quantile(simulated, 0.95, axis=0) == pytest.approx([0.0886, 0.752, 0.126], rel=0.06)
