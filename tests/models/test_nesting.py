"""A model fits no worse than its special cases, or says that it does."""

import pytest

from mortcli.models.statistics import summarise
from tests.support import fitted, real

pytestmark = pytest.mark.usefixtures("shared")


def loglik(surface, name, **options):
    return summarise(fitted(surface, name, **options)).loglik


def test_each_model_betters_the_one_inside_it():
    surface = real("ITA", "total", years=(1900, 1999))
    stable, trendless, free = (loglik(surface, "rh", cohort=cohort) for cohort in ("stable", "trendless", "free"))
    assert free > trendless > stable
    assert trendless > loglik(surface, "h1") > max(loglik(surface, "lc"), loglik(surface, "apc"))


def test_trendless_reaches_what_the_classical_algorithm_does():
    # solver: cyclic ends at this value, after too many sweeps for a test.
    assert loglik(real("NLD", "female"), "rh", cohort="trendless") > -10145.8


@pytest.mark.parametrize("estimator", ["mle", "ls"])
@pytest.mark.parametrize(("name", "more"), [("lc", "period_terms"), ("h1", "period_terms"), ("rh", "cohort_terms")])
def test_another_term_fits_better(name, more, estimator):
    one, two = (summarise(fitted(real("NLD", "male"), name, estimator=estimator, **{more: n})) for n in (1, 2))
    assert two.l2 < one.l2 if estimator == "ls" else two.loglik > one.loglik


def test_a_fit_that_a_special_case_beats_says_so():
    trendless, free = (
        fitted(real("FIN", "total"), "rh", estimator="ls", cohort=cohort) for cohort in ("trendless", "free")
    )
    gap = 1 - summarise(trendless).l2 / summarise(free).l2
    assert f"rh with cohort: trendless, fits better by {gap:.2%}" in free.warnings[0].message
    assert not trendless.warnings
