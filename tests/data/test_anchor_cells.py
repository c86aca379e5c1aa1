"""Faults in the ages that only anchor the closure are named."""

import numpy as np
import pandas as pd
import pytest

import mortcli
from mortcli.data.anchor_cells import doubt_anchor_cells
from mortcli.readers.mortality.sources import Reader


def invented():
    age, year = (grid.ravel() for grid in np.meshgrid(np.arange(60, 106), np.arange(2000, 2020)))
    rates = 1 / (1 + np.exp(4.8 - 0.11 * (age - 60) + 0.015 * (year - 2000)))
    exposure = 1e5 * np.exp(-rates / 0.11)
    deaths = np.random.default_rng(3).poisson(exposure * rates)
    return pd.DataFrame({"age": age, "year": year, "deaths": deaths, "exposure": exposure})


def no_deaths(data):
    return data.assign(deaths=data["deaths"].mask((data["year"] == 2019) & (data["age"] >= 90), 0))


def slipped_digit(data):
    return data.assign(exposure=data["exposure"] / np.where((data["year"] == 2018) & (data["age"] == 93), 10, 1))


def unlabelled_open_group(data):
    return data.assign(age=data["age"].clip(upper=90)).groupby(["age", "year"], as_index=False).sum()


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize(
    ("fault", "words"),
    [(no_deaths, "in 2019"), (slipped_digit, "at ages 93 in 2018"), (unlabelled_open_group, "label it 90+")],
)
def test_a_fault_is_named_unless_its_ages_are_unused(fault, words, counts):
    def doubts(data, **closure):
        data = data if counts else data[["age", "year"]].assign(mx=data["deaths"] / data["exposure"])
        spec = {"data": {"table": data, "ages": "60-89"}, "model": "naive", "closure": closure}
        return [line for line in mortcli.fit(spec, jobs=1).warnings if "the closure" in line]

    assert not doubts(invented())
    (warning,) = doubts(fault(invented()))
    assert words in warning
    assert not doubts(fault(invented()), anchor_age=89)


@pytest.mark.parametrize("fault", [no_deaths, slipped_digit])
def test_emptying_the_cells_gives_the_right_values(fault):
    whole = invented()
    emptied = whole.assign(deaths=whole["deaths"].mask((fault(whole) != whole).any(axis=1)))
    spec = {"model": "lc", "forecast": {"simulations": 0}, "annuities": [{"age": [90, 95], "interest": "3%"}]}
    right, mended = (
        mortcli.project(spec | {"data": {"table": one, "ages": "60-89"}}, jobs=1) for one in (whole, emptied)
    )
    np.testing.assert_allclose(mended.annuities["value"], right.annuities["value"], rtol=0.01)
    assert not [line for line in mended.warnings if "the closure" in line]


def test_real_counts_are_doubted_only_in_bulgaria(shared):
    doubted = {
        surface.population
        for surface in Reader().from_hmd(shared / "hmd", [])
        for last_year in range(1980, surface.years[-1] + 1, 3)
        if list(doubt_anchor_cells(surface.between_years(0, last_year), 79, 99))
    }
    assert doubted == {"BGR"}  # in those born in or just after 1900
