"""An update's value rests on the data as they are now, whatever was published in between."""

import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

import mortcli

AGES = np.arange(60, 90)


def invented(last_year, short_year=None):
    """Invented deaths, of which `short_year` lacks a tenth."""
    years = np.arange(1990, 2025)
    logs = -4.8 + 0.1 * (AGES[:, None] - 60) - 0.018 * (years - 1990) + 0.1 * np.isin(years, [2020, 2021, 2022])
    deaths = np.random.default_rng(2).poisson(3e5 * np.exp(logs)) * np.where(years == short_year, 0.9, 1)
    cells = {"age": np.repeat(AGES, len(years)), "year": np.tile(years, len(AGES))}
    return pd.DataFrame(cells | {"deaths": deaths.ravel(), "exposure": 3e5}).query("year <= @last_year")


def follow(spec, out, releases):
    """The results after each release of the data, which a function writes to t.csv."""
    for number, release in enumerate(releases):
        release()
        if number:
            mortcli.update(from_run=out, out=out, jobs=1)
        else:
            mortcli.project(spec, out=out, jobs=1)
    return mortcli.load(out)


@pytest.mark.parametrize("year", [2019, 2023])
@pytest.mark.parametrize("model", ["lc", "apc", "naive", "structural"])
def test_a_revision_alone_gives_the_value_of_going_straight_to_the_final_data(tmp_path, monkeypatch, model, year):
    monkeypatch.chdir(tmp_path)
    spec = {"data": {"table": "t.csv"}, "model": model, "forecast": {"simulations": 0}, "second_opinion": False}
    spec |= {"annuities": [{"year": 2027, "interest": "3%"}]}
    first, provisional, final = (
        lambda data=data: data.to_csv("t.csv", index=False)
        for data in (invented(year - 1), invented(year, year), invented(year))
    )
    wrong = follow(spec, "wrong", [first, provisional])
    mended = follow(spec, "mended", [first, provisional, final])
    straight = follow(spec, "straight", [first, final])
    right = straight.annuities["value"][0]
    assert wrong.annuities["value"][0] > 1.001 * right
    assert mended.annuities["value"][0] == pytest.approx(right, rel=1e-7)
    assert mended.movement["cause"].iloc[-1] == "data"
    assert mended.revisions["year"].tolist() == [year]
    assert mortcli.project(from_run="mended", jobs=1).annuities["value"][0] == pytest.approx(right, rel=1e-7)
    if model == "lc":
        pd.testing.assert_frame_equal(*(one.parameters.query("parameter == 'k1'") for one in (mended, wrong)))


def test_a_revision_reaches_a_common_index_and_a_shock_years_own_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = {"data": {"table": "t.csv"}, "model": "li-lee", "forecast": {"simulations": 0}, "second_opinion": False}
    spec |= {"life_expectancy": {"ages": 65, "years": [2022, 2027]}}

    def release(last_year, short_year=None):
        men = invented(last_year, short_year)
        both = pd.concat([men.assign(sex="male"), men.assign(sex="female", deaths=0.7 * men["deaths"])])
        return lambda: both.to_csv("t.csv", index=False)

    for year in (2022, 2023):
        mended = follow(spec, f"mended{year}", [release(year - 1), release(year, year), release(year)])
        straight = follow(spec, f"straight{year}", [release(year - 1), release(year)])
        np.testing.assert_allclose(mended.life_expectancy["value"], straight.life_expectancy["value"], rtol=1e-3)


def test_the_mended_year(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = shared / "inputs" / "mended_year"
    spec = yaml.safe_load((folder / "spec.yaml").read_text())
    names = ("to2018", "provisional2019", "final2019")
    releases = [lambda name=name: shutil.copy(folder / f"{name}.csv", "t.csv") for name in names]
    mended = follow(spec, "run", releases).annuities["value"][0]
    assert mended == pytest.approx(follow(spec, "straight", releases[::2]).annuities["value"][0], rel=1e-7)
    assert mended == pytest.approx(mortcli.project(spec, jobs=1).annuities["value"][0], rel=1e-3)
