import numpy as np
import pytest
from scipy import integrate, special

from mortcli.distributions.families import JumpDiffusion, Normal, NormalInverseGaussian, VarianceGamma
from mortcli.distributions.goodness_of_fit import moments
from mortcli.models.statistics import summarise
from mortcli.solvers import marginal
from tests.support import fitted, mgf, real, simulate

LAWS = [
    Normal(0.04),
    JumpDiffusion(0.02, 0.15, 0.03, 0.08),
    VarianceGamma(40.0, 6.0, 1.2),
    NormalInverseGaussian(20.0, 4.0, 0.025),
]
EXTREME = [
    Normal(0.002),
    Normal(0.5),
    JumpDiffusion(0.002, 1.5, -0.01, 0.03),
    VarianceGamma(8.0, -2.0, 0.75),
    VarianceGamma(400.0, 0.0, 90.0),
    NormalInverseGaussian(7.7, 0.1, 0.009),
]


def by_quad(deaths, expected, law):
    """Each cell's range is cut into pieces about its peak and the law's, and all the pieces are integrated at once."""
    deaths, expected = deaths[:, None], expected[:, None]

    def log_integrand(y):
        return deaths * (np.log(expected) + y) - expected * np.exp(y) - special.gammaln(deaths + 1) + law.logpdf(y)

    grid = np.linspace(-12, 6, 36_001)
    values = log_integrand(grid)
    peaks, tops = grid[values.argmax(axis=1), None], values.max(axis=1, keepdims=True)
    steps = np.array([0.003, 0.02, 0.1, 0.5, 2, 8])
    centres = peaks, np.full_like(peaks, getattr(law, "theta", 0.0))
    edges = np.sort(np.hstack([centre + np.r_[-steps, 0, steps] for centre in centres]))
    lows, widths = edges[:, :-1], np.diff(edges)

    def integrand(u):
        """The substitution is flat at both ends, which smooths a cusp in the density."""
        y, slope = lows + widths * u**2 * (3 - 2 * u), widths * 6 * u * (1 - u)
        return (np.exp(log_integrand(y) - tops) * slope).sum(axis=1)

    areas, error = integrate.quad_vec(integrand, 0, 1, epsabs=1e-12, epsrel=1e-11, norm="max")
    assert error < 1e-8 * areas.min()
    return tops[:, 0] + np.log(areas)


@pytest.mark.parametrize("law", LAWS + EXTREME, ids=repr)
def test_quadrature_agrees_with_scipy(law):
    deaths = np.repeat([0, 1, 3, 40.5, 1000, 50_000, 100_000], 3)
    expected = np.maximum(deaths, 0.7) * np.exp(np.tile([0, -4, 3], 7) * np.sqrt(law.variance + 0.1 / (deaths + 1)))
    ours = marginal.integrate(deaths, expected, law.mixture()).loglik
    np.testing.assert_allclose(ours, by_quad(deaths, expected, law), atol=1e-6, rtol=0)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_law_and_the_mortality_parameters_are_recovered(law):
    errors = law.sample(np.random.default_rng(3), 6000).reshape(60, 100)
    surface, truth = simulate("lc", exposure=3e6, n_ages=60, n_years=100, errors=errors)
    fit = fitted(surface, "lc", estimator="cox-levy", residuals=law.name)
    points = np.sqrt(law.variance) * np.linspace(-4, 4, 41)
    assert np.abs(fit.law.cdf(points) - law.cdf(points)).max() < 0.025
    assert fit.law.variance == pytest.approx(law.variance, rel=0.15)
    assert np.abs(fit.parameters.predictor() - truth.predictor()).mean() < 0.01


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_auto_tells_normal_from_heavy_tails(law):
    surface, _ = simulate(
        "lc", exposure=1e6, n_ages=25, n_years=50, errors=law.sample(np.random.default_rng(1), 1250).reshape(25, 50)
    )
    fit = fitted(surface, "lc", estimator="cox-levy")
    assert (fit.law.name == "normal") == (law.name == "normal")
    assert (fit.rates() * surface.exposures).sum() == pytest.approx(surface.deaths.sum(), rel=0.005)


@pytest.mark.parametrize("name", ["lc", "apc", "h1", "rh"])
def test_the_expected_objective_is_the_poisson_fit_shifted_by_ln_m(name):
    surface, _ = simulate(errors=LAWS[3].sample(np.random.default_rng(1), 600).reshape(20, 30))
    poisson, cox = (
        fitted(surface, name),
        fitted(surface, name, estimator="cox-levy", objective="expected", residuals="nig"),
    )
    shift = np.log(mgf(cox.law, 1))
    np.testing.assert_allclose(cox.parameters.a, poisson.parameters.a - shift, atol=1e-6)
    assert cox.figures()["expected_loglik"] == pytest.approx(
        summarise(poisson).loglik - shift * surface.deaths.sum(), rel=1e-6
    )
    assert summarise(fitted(surface, name, estimator="cox-levy", residuals="nig")).loglik > summarise(cox).loglik


@pytest.mark.parametrize("population", ["FIN", "FRATNP", "ITA", "NLD"])
def test_the_papers_countries_have_heavy_tails(shared, population):
    fit = fitted(real(population, "total", years=(1900, 1999)), "rh", estimator="cox-levy")
    assert all(trial.converged and moments(trial.residuals).jarque_bera_p < 0.001 for trial in fit.trials)
    assert population == "FIN" or fit.law.name != "normal"
