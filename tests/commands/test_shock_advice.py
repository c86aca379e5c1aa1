"""What is said about unusual years is true, and following it does no harm."""

import re

import numpy as np
import pandas as pd
import pytest

import mortcli

AGES = np.arange(60, 90)
YEARS = np.arange(1985, 2025)


def invented(excess, last_year=2024):
    """Invented deaths on a straight trend, with an excess in ln m by year or by age and year."""
    deaths = np.random.default_rng(4).poisson(3e6 * np.exp(trend(YEARS) + excess))
    cells = {"age": np.repeat(AGES, len(YEARS)), "year": np.tile(YEARS, len(AGES))}
    return {"table": pd.DataFrame(cells | {"deaths": deaths.ravel(), "exposure": 3e6}).query("year <= @last_year")}


def trend(years):
    return -4.8 + 0.1 * (AGES[:, None] - 60) - 0.018 * (np.asarray(years) - 1985)


def project(data, model, forecast=None, **spec):
    spec |= {"data": data, "model": model, "forecast": {"simulations": 0} | (forecast or {}), "second_opinion": False}
    return mortcli.project(spec | {"annuities": [{"year": 2027, "interest": "3%"}]}, jobs=1)


def said(results, code):
    return [one for one in results.messages if one["code"] == code]


@pytest.mark.parametrize("model", ["lc", "structural"])
def test_a_base_table_of_a_shock_year_is_warned_of_and_the_remedy_mends_it(tmp_path, model):
    data = invented(np.log(1.15) * np.where(YEARS < 2020, 0, 0.5 ** np.maximum(YEARS - 2022, 0)))

    def on_table(year, level, **basis):
        q = -np.expm1(-level * np.exp(trend([year])[:, 0]))
        pd.DataFrame({"age": AGES, "qx": q}).to_csv(tmp_path / "q.csv", index=False)
        return project(data, model, basis={"table": str(tmp_path / "q.csv"), "year": year} | basis)

    ordinary, shocked = on_table(2019, 1), on_table(2021, 1.15)
    assert not said(ordinary, "base-year-in-shock")
    (warning,) = said(shocked, "base-year-in-shock")
    sizes = [int(size) for size in re.findall(r"\+(\d+)% at", warning["message"])]
    assert sizes == pytest.approx([15] * 3, abs=3)
    right = ordinary.annuities["value"][0]
    assert shocked.annuities["value"][0] < 0.97 * right
    mended = on_table(2021, 1.15 / (1 + sizes[1] / 100), multiplier=1)
    assert mended.annuities["value"][0] == pytest.approx(right, rel=0.007)
    assert not said(mended, "base-year-in-shock")
    assert [one["severity"] for one in said(mended, "base-year-rated")] == ["remark"]
    data = invented(0, 2019)
    assert said(on_table(2021, 1.15), "base-year-in-shock")


def test_a_last_year_is_not_discounted_in_silence_when_ages_move_in_opposite_ways():
    tilt = np.linspace(-0.3, 0.12, len(AGES))[:, None] * (YEARS == 2015)  # about no change in all deaths
    results = project(invented(tilt, 2015), "structural")
    (warning,) = said(results, "last-year-discounted")
    assert re.search(r"from -\d+% to \+\d+%", warning["message"])


def test_years_with_no_excess_are_not_listed_as_shocks(shared):
    results = project({"hmd": str(shared / "hmd" / "USA"), "ages": "55-89", "years": "1950-"}, "structural")
    assert not set(results.shocks["year"]) & set(range(1959, 1965))
    assert {2020, 2021, 2022} <= set(results.shocks["year"])


def test_an_outlier_is_given_its_size():
    (warning,) = said(project(invented(np.log(1.12) * (YEARS == 2015), 2015), "lc"), "last-year-outlier")
    assert "is an outlier, 12% " in warning["message"]


def test_a_slower_trend_is_not_called_a_shock(shared):
    data = {"hmd": str(shared / "hmd" / "NLD"), "sex": "male", "ages": "60-89", "years": "2000-2023"}
    (warning,) = said(project(data, "rh", {"shock_half_life": 0}), "last-year-outlier")
    assert "shocks=2020-2023" in warning["message"]


def test_a_shock_year_in_the_future_gets_a_remark_and_changes_nothing():
    plain, ahead = (project(invented(0), "lc", {"shocks": shocks}) for shocks in ([2020], [2020, 2030]))
    (remark,) = said(ahead, "unused-setting")
    assert remark["severity"] == "remark"
    assert "2030" in remark["message"]
    pd.testing.assert_frame_equal(plain.forecast, ahead.forecast)


@pytest.mark.parametrize("left", [0, 0.5])
def test_a_tail_that_the_data_do_not_have_is_warned_of_and_the_remedy_mends_it(left):
    data = invented(0.08 * ((YEARS == 2015) + left * (YEARS == 2016)), 2016)
    assert len(said(project(data, "lc", {"shocks": [2015]}), "excess-not-seen")) == (0 if left else 1)
    if not left:
        mended = project(data, "lc", {"shocks": [2015], "shock_half_life": 0})
        calm = project(invented(0, 2016), "lc")
        assert mended.annuities["value"][0] == pytest.approx(calm.annuities["value"][0], rel=1e-3)


def test_a_last_shock_year_that_counts_in_part_lies_between_having_it_and_a_gap():
    data = invented(0.1 * np.where(YEARS < 2020, 0, 0.5 ** np.maximum(YEARS - 2021, 0) * (1 + (YEARS == 2022))), 2023)
    gap, part, whole = (
        project(data | {"year_weights": {2022: weight}}, "lc").annuities["value"][0] for weight in (0, 0.25, 1)
    )
    assert part == pytest.approx(0.75 * gap + 0.25 * whole, rel=1e-4)


def test_a_shock_year_with_no_weight_still_leaves_an_excess_under_structural():
    data = invented(0.1 * np.where(YEARS < 2020, 0, 0.5 ** np.maximum(YEARS - 2021, 0) * (1 + (YEARS == 2022))), 2023)
    gap, almost = (project(data | {"year_weights": {2022: weight}}, "structural") for weight in (0, 1e-5))
    assert gap.annuities["value"][0] == pytest.approx(almost.annuities["value"][0], rel=1e-4)
