from dataclasses import replace

import numpy as np
import pytest

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, YieldCurve
from mortcli.actuarial.contracts.scheme.central_value import total_value, value_in_full
from mortcli.actuarial.contracts.scheme.members import Members, Scheme
from mortcli.actuarial.contracts.scheme.model_points import ModelPointBuilder
from mortcli.actuarial.contracts.scheme.path_values import ModelPointProjection
from mortcli.actuarial.mortality.fractional_age import FractionalAge, hazard_of
from mortcli.actuarial.mortality.rates import RateTable
from tests.actuarial import plain_loop

AGES, YEARS = np.arange(30, 111), np.arange(2027, 2120)
CURVE = YieldCurve.flat(0.03)


def q_of(level):
    """By (table, age, year)."""
    q = np.minimum(level * np.exp(0.1 * (AGES - 65))[:, None] * 0.99 ** (YEARS - 2027), 0.6)
    tables = np.array([q, 0.7 * q, 1.1 * q])
    tables[:, -1] = 1
    return tables


OWN, OTHER = q_of(0.012), q_of(0.008)


def on_tables(uniform=False):
    def one(q, partner=None):
        basis = FractionalAge("uniform" if uniform else "constant_force", from_q=True)
        return RateTable(2027, AGES, np.ones_like(AGES), basis, hazard_of(q), partner=partner)

    return one(OWN, one(OTHER))


def random_members(count, seed, whole=False):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(42, 95, count)
    spouses = ages + rng.uniform(-9, 6, count)
    ages, spouses = (np.floor(ages), np.floor(spouses)) if whole else (ages, spouses)
    return Members(
        np.arange(count),
        rng.lognormal(9, 1, count),
        ages,
        np.maximum(rng.choice([0, 60, 65], count) - ages, 0),
        rng.choice([0, 0, 5, 10], count) * 1.0,
        rng.choice([0, 0.02, 0.03], count),
        np.where(rng.random(count) < 0.5, 1, rng.uniform(0.7, 1.6, count)),
        spouses,
        rng.choice([0, 0.5, 1], count),
        rng.choice([0.8, 1], count),
        rng.random(count) < 0.8,
    )


def payments_of(members, at, date, **terms):
    def rates(q, table, multiplier=1.0):
        return lambda age, year, deferred: (
            1.0 if age >= 110 else min(multiplier * q[1 if deferred else table, age - 30, year - 2027], 1)
        )

    share = members.spouse_fractions[at] * members.spouse_chances[at]
    spouse = (rates(OTHER if members.other_sex[at] else OWN, 2), members.spouse_ages[at], share)
    own = {"start": members.starts[at], "escalation": members.escalations[at], "guarantee": members.guarantees[at]}
    q = rates(OWN, 0, members.multipliers[at])
    return np.array(list(plain_loop.payments(q, members.ages[at], date, spouse=spouse, last_age=110, **own, **terms)))


@pytest.mark.parametrize(
    ("whole", "into_year", "frequency", "arrears", "uniform"),
    [(True, 0, 1, False, False), (True, 0, 2, True, True), (False, 0.3, 4, False, False), (False, 0.75, 1, True, True)],
)
def test_random_schemes_match_a_plain_loop(whole, into_year, frequency, arrears, uniform):
    members = random_members(16, frequency, whole)
    scheme = Scheme(members, AnnuityTerms(CURVE, "arrears" if arrears else "advance", frequency), 2027, into_year)
    found = value_in_full(scheme, on_tables(uniform), [CURVE.shifted(0.01)])
    amounts, timed, dearer = np.zeros(120), 0, 0
    for at, pension in enumerate(members.amounts):
        times, own, left = payments_of(
            members, at, 2027 + into_year, frequency=frequency, arrears=arrears, uniform=uniform
        ).T
        assert (found.own[at], found.spouses[at]) == pytest.approx(
            pension * (np.array([own, left]) @ 1.03**-times), rel=1e-9
        )
        np.add.at(amounts, (into_year + times + (-1e-9 if arrears else 1e-9)).astype(int), pension * (own + left))
        timed += pension * (own + left) * times @ 1.03**-times
        dearer += pension * (own + left) @ 1.04**-times
    assert found.amounts == pytest.approx(amounts[: len(found.amounts)], rel=1e-9, abs=1e-6)
    assert (found.timed, *found.on_other_curves) == pytest.approx((timed, dearer), rel=1e-9)
    total = found.own.sum() + found.spouses.sum()
    assert (found.present_values.sum(), total_value(scheme, on_tables(uniform))) == pytest.approx(
        (total, total), rel=1e-12
    )


def test_individual_variance_matches_a_sum_over_every_pair_of_deaths():
    members, expected = random_members(12, 5, whole=True), 0.0
    for at, pension in enumerate(members.amounts):
        age, start, times = int(members.ages[at]), members.starts[at], np.arange(81)

        def deaths(q, age, tables, multiplier=1.0, times=times):
            rates = q[tables, np.minimum(age + times, 110) - 30, times]
            return -np.diff(np.cumprod(np.append(1, 1 - np.where(rates == 1, 1, multiplier * rates))))

        his = deaths(OWN, age, (times < start) * 1, members.multipliers[at])
        hers = deaths(OTHER if members.other_sex[at] else OWN, int(members.spouse_ages[at]), 2)
        sizes, lives = (times >= start) * ((1 + members.escalations[at]) / 1.03) ** times, times[:, None] >= times
        own = (lives | (times[:, None] >= start) & (times < start + members.guarantees[at])) @ sizes
        both = own[:, None] + members.spouse_fractions[at] * (~lives * sizes) @ lives.T
        chance = members.spouse_chances[at]
        mean, square = (chance * his @ both**power @ hers + (1 - chance) * his @ own**power for power in (1, 2))
        expected += pension**2 * (square - mean**2)
    scheme = Scheme(members, AnnuityTerms(CURVE), 2027, 0)
    assert value_in_full(scheme, on_tables(), []).variance == pytest.approx(expected, rel=1e-9)


def on_population(uniform, last_age):
    ages = AGES[: last_age - 29]

    def one(q, partner=None):
        basis = FractionalAge("uniform" if uniform else "constant_force")
        return RateTable(2027, ages, np.ones_like(ages), basis, q[:1, : len(ages)], partner=partner)

    return one(OWN, one(OTHER))


@pytest.mark.parametrize("count", [1, 30, 600])
@pytest.mark.parametrize("rates", ["tables", "uniform tables", "population", "open at 100"])
def test_grouping_moves_no_path_by_as_much_as_five_in_ten_thousand(count, rates):
    rng, paths, members = np.random.default_rng(count), 4, random_members(count, 1)
    central = (
        on_tables("uniform" in rates) if "tables" in rates else on_population(False, 100 if "100" in rates else 109)
    )
    scheme, ages = Scheme(members, AnnuityTerms(CURVE, frequency=4), 2027, 0.4), len(central.ages)
    # Far wider than a real model's paths, and rough across ages.
    drifts = np.array([-0.012, -0.005, 0.005, 0.012]) * (YEARS - 2020)[:, None]
    shocks = np.cumsum(rng.normal(0, 0.025, (2, 1, len(YEARS), paths)), axis=2)
    ratios = np.exp(drifts + shocks + rng.normal(0, 0.02, (2, ages, len(YEARS), paths)))
    recorder = ModelPointBuilder(scheme)
    value = value_in_full(scheme, central, [], recorder).present_values.sum()

    def following(one):
        return replace(one, population=np.ones(ratios.shape[1:3]), groups=np.arange(ages))

    followed = replace(following(central), partner=following(central.partner))
    walk, levels = ModelPointProjection(recorder.model_points(), followed, paths), np.ones((2, ages, len(YEARS), 1))
    if "tables" not in rates:
        levels = np.array([central.central[0], central.partner.central[0]])[..., None]
    for year in range(2027, scheme.last_year(central.last_age) + 1):
        walk.advance(year, followed.in_year(year, *(levels * ratios)[:, :, year - 2027]))
    for path, change in enumerate(walk.changes().sum(axis=0)):
        own, other = (
            replace(one, central=one.central * ratios[at, ..., path])
            for at, one in enumerate((central, central.partner))
        )
        assert value + change == pytest.approx(total_value(scheme, replace(own, partner=other)), rel=5e-4)


def test_a_path_without_deaths_pays_no_more_than_everyone_for_ever():
    members = replace(random_members(5, 2), multipliers=np.full(5, 1.6), escalations=np.zeros(5))
    scheme, central = Scheme(members, AnnuityTerms(CURVE), 2027, 0), on_population(False, 109)
    recorder = ModelPointBuilder(scheme)
    flows = value_in_full(scheme, central, [], recorder).present_values
    walk = ModelPointProjection(recorder.model_points(), central, 1)
    for year in range(2027, scheme.last_year(109) + 1):
        walk.advance(year, central.in_year(year, *np.full((2, 80, 1), 1e-9)))
    paid = (flows + walk.changes()[:, 0]) * 1.03 ** np.arange(len(flows))
    # From the last retirement, until the oldest member's central chance of life is too small to be followed.
    assert paid[18:25] == pytest.approx(members.amounts.sum(), rel=0.003)


def test_lives_that_hardly_die_have_the_value_of_a_perpetuity():
    ages, ones = np.array([60]), np.ones(1)
    rates = RateTable(2027, ages, ages // 60, FractionalAge(), np.full((1, 1, 1), 0.001))
    members = Members(
        ages * 0, ones, 60 * ones, 0 * ones, 0 * ones, 0.025 * ones, ones, 60 * ones, ones, ones, ones < 0
    )
    single, joint = (1 / (1 - 1.025 / 1.03 * np.exp(-force)) for force in (0.001, 0.002))
    assert total_value(Scheme(members, AnnuityTerms(CURVE), 2027, 0), rates) == pytest.approx(
        2 * single - joint, rel=0.01
    )
