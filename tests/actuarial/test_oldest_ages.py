"""The closure on the data's ages to 99."""

import numpy as np
import pandas as pd
import pytest

import mortcli

AGES, YEARS = np.arange(55, 105), np.arange(1985, 2020)


def true_rates(years, sex):
    """Steeper from 88 than Kannisto's law, and improving less with age, as real rates are."""
    level, slope = {"female": (-5.9, 0.118), "male": (-5.1, 0.101)}[sex]
    logits = level + slope * (AGES - 55) + 0.0009 * np.maximum(AGES - 75, 0) ** 2
    return np.exp(-0.0006 * np.minimum(110 - AGES, 30)[:, None] * (years - 2019)) / (1 + np.exp(-logits))[:, None]


def invented(size, seed=1):
    rng, frames = np.random.default_rng(seed), []
    for sex in ("female", "male"):
        rates = true_rates(YEARS, sex)
        exposures = size * np.exp(-np.cumsum(rates, axis=0))
        cells = {"sex": sex, "age": np.repeat(AGES, len(YEARS)), "year": np.tile(YEARS, len(AGES))}
        counts = {"deaths": rng.poisson(rates * exposures).ravel(), "exposure": exposures.ravel()}
        frames.append(pd.DataFrame(cells | counts))
    return pd.concat(frames, ignore_index=True)


def project(data, model="lc", **closure):
    spec = {"data": data, "model": model, "forecast": {"simulations": 0}, "second_opinion": False, "closure": closure}
    return mortcli.project(spec | {"annuities": [{"age": [90, 95], "interest": "3%"}]}, jobs=1)


def errors(results):
    found = results.forecast.query("year == 2020 and 90 <= age <= 99")["m"].to_numpy().reshape(2, 10)
    return np.abs(np.log(found / [true_rates(np.array([2020]), sex)[35:45, 0] for sex in ("female", "male")]))


@pytest.mark.parametrize(("size", "within"), [(1e6, 0.02), (3e3, 0.1)])
def test_the_oldest_rates_are_recovered_and_rise_with_age_however_small_the_population(size, within):
    results = project({"table": invented(size)})
    assert errors(results).mean() < within
    by_age = results.forecast.query("year == 2020 and age >= 90")["m"].to_numpy().reshape(2, -1)
    assert (np.diff(by_age) > 0).all()


def test_set_back_to_89_the_older_data_count_for_nothing():
    whole = invented(1e6)
    set_back, cut = project({"table": whole}, anchor_age=89), project({"table": whole.query("age < 90")})
    np.testing.assert_array_equal(set_back.forecast["m"], cut.forecast["m"])
    assert errors(set_back).mean() > 0.04


def test_groups_of_ages_anchor_it_too():
    grouped = invented(1e6).assign(age=lambda cells: cells["age"] // 5 * 5).groupby(["sex", "age", "year"]).sum()
    assert errors(project({"table": grouped.reset_index()})).mean() < 0.08


@pytest.mark.parametrize(("model", "within"), [("structural", 1.5), ("rh", 2)])
def test_real_annuities_are_near_those_of_a_fit_to_99_and_the_sexes_do_not_cross(shared, model, within):
    data = {"hmd": shared / "hmd", "populations": ["FIN", "NLD", "USA"], "years": "1980-2019"}
    closed, fitted = (project(data | {"ages": ages}, model) for ages in ("55-89", "55-99"))
    assert (100 * (closed.annuities["value"] / fitted.annuities["value"] - 1)).abs().mean() < within
    rates = closed.forecast.query("90 <= age < 120").pivot(
        index=["population", "age", "year"], columns="sex", values="m"
    )
    assert (rates["female"] < rates["male"]).all()
