from dataclasses import replace

import numpy as np
import pytest

from mortcli.actuarial.contracts.annuity_terms import AnnuityTerms, YieldCurve
from mortcli.actuarial.contracts.scheme.contract import Scheme
from mortcli.actuarial.contracts.scheme.members import Members
from mortcli.actuarial.mortality.fractional_age import FractionalAge, hazard_of
from mortcli.actuarial.mortality.rates import CentralRates, RateTable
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
    def one(q):
        basis = FractionalAge("uniform" if uniform else "constant_force", from_q=True)
        return RateTable(2027, AGES, np.ones_like(AGES), basis, hazard_of(q))

    return CentralRates({"male": one(OWN), "female": one(OTHER)})


def scheme_of(members, terms, into_year=0):
    return Scheme(sex="male", year=2027, members=members, terms=terms, into_year=into_year)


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
    scheme = scheme_of(members, AnnuityTerms(CURVE, "arrears" if arrears else "advance", frequency), into_year)
    _, found = scheme.analyse(on_tables(uniform), for_paths=False)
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
    assert (found.timed, found.sensitivities["interest up 1 point"]) == pytest.approx((timed, dearer), rel=1e-9)
    total = found.own.sum() + found.spouses.sum()
    assert (found.present_values.sum(), scheme.value(on_tables(uniform))) == pytest.approx((total, total), rel=1e-12)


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
    scheme = scheme_of(members, AnnuityTerms(CURVE), 0)
    assert scheme.analyse(on_tables(), for_paths=False)[1].variance == pytest.approx(expected, rel=1e-9)


def on_population(uniform, last_age):
    ages = AGES[: last_age - 29]

    def one(q):
        basis = FractionalAge("uniform" if uniform else "constant_force")
        return RateTable(2027, ages, np.ones_like(ages), basis, q[:1, : len(ages)])

    return CentralRates({"male": one(OWN), "female": one(OTHER)})


@pytest.mark.parametrize("count", [1, 30, 600])
@pytest.mark.parametrize("rates", ["tables", "uniform tables", "population", "open at 100"])
def test_grouping_moves_no_path_by_as_much_as_five_in_ten_thousand(count, rates):
    rng, paths, members = np.random.default_rng(count), 4, random_members(count, 1)
    central = (
        on_tables("uniform" in rates) if "tables" in rates else on_population(False, 100 if "100" in rates else 109)
    )
    scheme, ages = scheme_of(members, AnnuityTerms(CURVE, frequency=4), 0.4), len(central.tables["male"].ages)
    # Far wider than a real model's paths, and rough across ages.
    drifts = np.array([-0.012, -0.005, 0.005, 0.012]) * (YEARS - 2020)[:, None]
    shocks = np.cumsum(rng.normal(0, 0.025, (2, 1, len(YEARS), paths)), axis=2)
    ratios = np.exp(drifts + shocks + rng.normal(0, 0.02, (2, ages, len(YEARS), paths)))
    scheme, found = scheme.analyse(central, for_paths=True)
    value, tables = found.present_values.sum(), list(central.tables.values())
    followed, levels = central, np.array([table.central[0] for table in tables])[..., None]
    if "tables" in rates:
        population = {"population": np.ones(ratios.shape[1:3]), "groups": np.arange(ages)}
        followed = CentralRates({sex: replace(table, **population) for sex, table in central.tables.items()})
        levels = np.ones_like(levels)
    walk = scheme.start(followed, paths)
    for year in range(2027, scheme.last_year(tables[0].last_age) + 1):
        closed = dict(zip(central.tables, (levels * ratios)[:, :, year - 2027], strict=True))
        walk.advance(year, followed.on_paths(year, closed))
    for path, change in enumerate(walk.result(paths).parts.sum(axis=0)):
        moved = {
            sex: replace(table, central=table.central * ratios[at, ..., path])
            for at, (sex, table) in enumerate(central.tables.items())
        }
        assert value + change == pytest.approx(scheme.value(CentralRates(moved)), rel=5e-4)


def test_a_path_without_deaths_pays_no_more_than_everyone_for_ever():
    members = replace(random_members(5, 2), multipliers=np.full(5, 1.6), escalations=np.zeros(5))
    scheme, central = scheme_of(members, AnnuityTerms(CURVE), 0), on_population(False, 109)
    scheme, found = scheme.analyse(central, for_paths=True)
    flows, walk = found.present_values, scheme.start(central, 1)
    for year in range(2027, scheme.last_year(109) + 1):
        walk.advance(year, central.on_paths(year, dict.fromkeys(central.tables, np.full((80, 1), 1e-9))))
    paid = (flows + walk.result(1).parts[:, 0]) * 1.03 ** np.arange(len(flows))
    # From the last retirement, until the oldest member's central chance of life is too small to be followed.
    assert paid[18:25] == pytest.approx(members.amounts.sum(), rel=0.003)


def test_lives_that_hardly_die_have_the_value_of_a_perpetuity():
    ages, ones = np.array([60]), np.ones(1)
    rates = RateTable(2027, ages, ages // 60, FractionalAge(), np.full((1, 1, 1), 0.001))
    members = Members(
        ages * 0, ones, 60 * ones, 0 * ones, 0 * ones, 0.025 * ones, ones, 60 * ones, ones, ones, ones < 0
    )
    single, joint = (1 / (1 - 1.025 / 1.03 * np.exp(-force)) for force in (0.001, 0.002))
    assert scheme_of(members, AnnuityTerms(CURVE), 0).value(CentralRates({"male": rates})) == pytest.approx(
        2 * single - joint, rel=0.01
    )
