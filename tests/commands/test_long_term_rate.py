import numpy as np
import pytest

import mortcli
from mortcli.errors import InputError
from tests.support import EXAMPLE

BY_AGE = {62: "1.35%", 80: "1.1%", 95: "0.4%", 115: 0}
PENSION = [{"age": 65, "interest": "3%"}]


def project(rate, model="rh", data=None, paths=0, **more):
    forecast = {"long_term_rate": rate, "simulations": paths} | more.pop("forecast", {})
    data = data or {"hmd": EXAMPLE, "sex": "male"}
    spec = {"data": data, "model": model, "forecast": forecast, "annuities": PENSION, "second_opinion": False}
    return mortcli.project(spec | more, jobs=1)


def scale_of(results):
    return results.improvement_scale.iloc[:, 4:].set_index("age").rename(columns=int)


def improvements_of(results):
    return results.improvement.pivot(index="age", columns="year", values="improvement")


@pytest.mark.parametrize("half_life", [0, 1])
@pytest.mark.parametrize("model", ["rh", "cbd", "structural", "ensemble"])
def test_improvements_converge_smoothly_and_paths_keep_their_spread(shared, model, half_life):
    data = {"hmd": shared / "hmd/USA", "sex": "male"}
    forecast = {"shock_half_life": half_life}
    led, models_own = (project(rate, model, data, 4000, forecast=forecast) for rate in ("1.5%", None))
    improvements, scale = improvements_of(led).loc[60:85], scale_of(led).loc[60:85]
    if half_life:
        # The rates, unlike the scale, still shed the pandemic's excess: about 1e-8 in 2045, and half that in 2046.
        for year in range(2045, 2062):
            assert improvements[year].to_numpy() == pytest.approx(0.015, abs=0.5 ** (year - 2022))
    for table, settled in ((improvements, 2062 if half_life else 2045), (scale, 2045)):
        assert settled in table
        assert table.loc[:, settled:].to_numpy() == pytest.approx(0.015, abs=1e-12)
        assert table.diff().abs().max().max() < 0.005
    annuity = led.annuities.iloc[0]
    assert annuity["p50"] == pytest.approx(annuity["value"], rel=0.003)
    spreads = [
        np.log(one.forecast.eval("m_p95 / m_p5"))[one.forecast["age"] < 90].to_numpy() for one in (led, models_own)
    ]
    if model == "ensemble":  # half of its paths are mirrored, which keeps their variance but not their skew
        assert spreads[0].mean() == pytest.approx(spreads[1].mean(), rel=0.05)
    else:
        assert spreads[0] == pytest.approx(spreads[1], abs=1e-5)


@pytest.mark.parametrize("fractional_age", ["constant_force", "uniform"])
def test_every_age_has_its_own_rate(fractional_age):
    results = project(BY_AGE, fractional_age=fractional_age)
    expected = np.interp(np.arange(55, 121), list(BY_AGE), [0.0135, 0.011, 0.004, 0])
    assert improvements_of(results)[2060].to_numpy() == pytest.approx(expected, abs=1e-12)
    assert scale_of(results)[2060].to_numpy() == pytest.approx(expected, abs=1e-12)


def test_the_scale_joins_the_past_and_follows_the_formula_from_its_own_last_data_year():
    led = scale_of(project("2%", forecast={"convergence": {"age": 5, "cohort": 8}}))
    assert led.columns.tolist() == list(range(1951, 2080))
    assert led.loc[:, :2023].equals(scale_of(project(None)).loc[:, :2023])
    along_age, along_cohort = (3 * u**2 - 2 * u**3 for u in (3 / 5, 3 / 8))
    expected = led.loc[70, 2023] * (1 - along_age) + led.loc[67, 2023] * (1 - along_cohort)
    assert led.loc[70, 2026] == pytest.approx((expected + 0.02 * (along_age + along_cohort)) / 2, abs=1e-15)


def test_fit_project_backtest_and_python_give_one_forecast():
    spec = {"data": {"hmd": EXAMPLE, "sex": "male", "years": "1950-2010"}, "model": "lc"}
    spec["forecast"] = {"long_term_rate": "3%", "horizon": 5, "simulations": 50, "save_paths": 50}
    fitted, projected = mortcli.fit(spec), mortcli.project(spec | {"second_opinion": False})
    expected = fitted.forecast["m"].to_numpy()
    assert projected.forecast.query("age < 90 and year <= 2015")["m"].to_numpy() == pytest.approx(expected, rel=1e-12)
    assert fitted.one().forecast().T.to_numpy().ravel() == pytest.approx(expected, rel=1e-12)
    drawn = fitted.one().simulate().transpose("path", "year", "age").to_numpy().ravel()
    assert projected.paths.query("age < 90 and year <= 2015")["m"].to_numpy() == pytest.approx(drawn, rel=1e-12)
    tested = mortcli.backtest(spec | {"data": {"hmd": EXAMPLE, "sex": "male"}, "backtest": {"origins": 2010}})
    assert tested.backtest_forecasts["m"].to_numpy() == pytest.approx(expected, rel=1e-12)


def test_value_at_risk_and_the_bootstrap_lie_about_the_led_value():
    more = {"forecast": {"bootstrap": 20}, "value_at_risk": {"scenarios": 50, "level": 0.5}}
    results = project("4%", "lc", paths=1000, **more)
    value = results.annuities["value"].item()
    assert value > 1.05 * project(None, "lc").annuities["value"].item()
    assert results.value_at_risk["stressed"].item() == pytest.approx(value, rel=0.003)
    assert results.annuities["p50"].item() == pytest.approx(value, rel=0.003)


@pytest.mark.parametrize(
    ("rate", "words"), [(1.5, "Did you mean 1.5%"), ({60: "1%", 90: 0.4}, "Did you mean 0.4%"), ({200: 0}, "ages from")]
)
def test_a_slip_in_the_rate_is_refused(rate, words):
    with pytest.raises(InputError, match=words):
        project(rate)


def test_a_rate_that_only_some_models_have_is_stated_with_their_names():
    own = [{"name": name, "forecast": {"long_term_rate": rate}} for name, rate in (("lc", "1%"), ("cbd", "2%"))]

    def stated(results):
        return [(note.split(": ")[0], note.split("rate of ")[1][:2]) for note in results.notes if "converge" in note]

    assert stated(project(None, [*own, "apc"])) == [("For lc only", "1%"), ("For cbd only", "2%")]
    assert any(note.startswith("Improvements converge") for note in project("1%", ["lc", "cbd"]).notes)
