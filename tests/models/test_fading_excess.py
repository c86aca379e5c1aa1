"""An excess that is injected into invented data, and that halves each year after 2022, is found and let go."""

import json

import numpy as np
import pandas as pd
import pytest

import mortcli
from tests.support import cli, table

AGES = np.arange(60, 90)
EXCESS = 0.08 + 0.002 * (AGES - 60)  # in ln m, in 2022


def invented(last_year, excess=EXCESS, half_life=1):
    years = np.arange(1985, last_year + 1)
    logs = -4.8 + 0.1 * (AGES[:, None] - 60) - 0.018 * (years - 1985)
    logs += excess[:, None] * np.where(years < 2020, 0, 0.5 ** (np.maximum(years - 2022, 0) / half_life))
    deaths = np.random.default_rng(4).poisson(3e6 * np.exp(logs).T).T
    cells = {"age": np.repeat(AGES, len(years)), "year": np.tile(years, len(AGES))}
    return pd.DataFrame(cells | {"deaths": deaths.ravel(), "exposure": 3e6})


def project(data, model, **forecast):
    spec = {"data": {"table": data}, "model": model, "forecast": {"simulations": 0} | forecast, "second_opinion": False}
    return mortcli.project(spec | {"annuities": [{"year": 2027, "interest": "3%"}]}, jobs=1)


def rates(results, year):
    return results.forecast.query("year == @year and age < 90")["m"].to_numpy()


@pytest.mark.parametrize("model", ["lc", "cbd", "naive", "structural", {"name": "ensemble", "members": ["lc", "apc"]}])
@pytest.mark.parametrize(("last_year", "half_life"), [(2022, 1), (2023, 1), (2024, 2)])
def test_the_excess_is_recovered_and_leaves_the_trend_alone(model, last_year, half_life):
    shocked = project(invented(last_year, half_life=half_life), model, shock_half_life=half_life)
    calm = project(invented(last_year, 0 * EXCESS), model, shock_half_life=half_life)
    left = EXCESS.mean() * 0.5 ** ((last_year + 1 - 2022) / half_life)
    first, later = (np.log(rates(shocked, year) / rates(calm, year)).mean() for year in (last_year + 1, 2040))
    # structural takes some of a named year's excess to pass at once, and some of three such years to last.
    assert first == pytest.approx(left, rel=0.3 if model == "structural" else 0.05)
    assert abs(later) < (EXCESS.mean() / 5 if model == "structural" else 0.002)
    (note,) = (one["message"] for one in shocked.messages if one["code"] == "fading-excess")
    assert float(note.split(" is ")[-1].split("%")[0]) == pytest.approx(100 * left, rel=0.3)


def test_with_no_half_life_the_tail_is_lasting():
    shocked, calm = (project(invented(2023, excess), "lc", shock_half_life=0) for excess in (EXCESS, 0 * EXCESS))
    assert np.log(rates(shocked, 2024) / rates(calm, 2024)).mean() == pytest.approx(EXCESS.mean() / 2, rel=0.15)


@pytest.mark.parametrize("model", ["lc", "structural"])
def test_paths_and_a_long_term_rate_keep_the_excess_out_of_the_trend(model):
    plain = project(invented(2023), model, simulations=400)
    first = plain.forecast.query("year == 2024 and age < 90")
    assert np.log(first["m_p50"] / first["m"]).mean() == pytest.approx(0, abs=0.004)
    converging = project(invented(2023), model, long_term_rate="1.8%")
    # A model's own pace need not be the data's 1.8%, so the rate moves it even where there was never a shock.
    calm_plain, calm_converging = (
        project(invented(2023, 0 * EXCESS), model, long_term_rate=rate) for rate in (None, "1.8%")
    )
    for year in (2024, 2040):
        anyway = np.log(rates(calm_converging, year) / rates(calm_plain, year)).mean() if year > 2024 else 0
        assert np.log(rates(converging, year) / rates(plain, year)).mean() == pytest.approx(anyway, abs=0.003)
    assert plain.improvement_scale.query("age < 90")["2024"].mean() == pytest.approx(0.018, abs=0.004)


def test_a_stored_run_without_the_keys_keeps_its_numbers_and_passes_strict(tmp_path):
    invented(2023).to_csv(tmp_path / "t.csv", index=False)
    spec = "data: {table: t.csv}\nmodel: lc\nsecond_opinion: false\nannuities: [{year: 2027, interest: 3%}]\n"
    (tmp_path / "spec.yaml").write_text(spec + "forecast: {simulations: 0}")
    earlier = ["--set", "forecast.shock_half_life=0", "--set", "closure.anchor_age=89", "--years", "1985-2022"]
    cli("project", tmp_path / "spec.yaml", *earlier, "--out", tmp_path / "old")
    manifest = json.loads((tmp_path / "old/run.json").read_text())
    for part in ("spec", "given"):
        del manifest[part]["forecast"]["shock_half_life"], manifest[part]["closure"]["anchor_age"]
    (tmp_path / "old/run.json").write_text(json.dumps(manifest))
    for source, out in (("old", "again"), ("again", "and again")):
        said = cli("project", "--from", tmp_path / source, "--out", tmp_path / out, "--strict", code=0).stderr
        assert "no forecast.shock_half_life" in said
        assert "no closure.anchor_age" in said
        pd.testing.assert_frame_equal(table(tmp_path / out, "forecast"), table(tmp_path / "old", "forecast"))
    said = cli("project", "--from", tmp_path / "old", "--set", "forecast.shock_half_life=1", "--out", tmp_path / "new")
    assert "no forecast.shock_half_life" not in said.stderr
    assert (table(tmp_path / "new", "forecast")["m"] > table(tmp_path / "old", "forecast")["m"])[0]


def test_adding_2023_hardly_moves_a_real_annuity(shared):
    def values(last):
        data = {"hmd": shared / "hmd", "populations": ["BEL", "FIN", "SWE", "USA"], "years": f"1960-{last}"}
        spec = {"data": data, "model": ["structural", "rh"], "forecast": {"simulations": 0}, "second_opinion": False}
        results = mortcli.project(spec | {"annuities": [{"year": 2027, "interest": "3%"}]}, jobs=1)
        return results.annuities.set_index(["model", "population", "sex"])["value"]

    moves = (100 * (values(2023) / values(2022) - 1)).abs().groupby("model").mean()
    assert moves["structural"] < 0.7
    assert moves["rh"] < 1.1
