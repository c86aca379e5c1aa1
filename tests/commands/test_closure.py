"""A fit that ends young is held to the fit to 89."""

import shutil

import numpy as np
import pytest

import mortcli
from tests.support import ROOT, contents, quick_project, write_country

SPEC = {"model": "lc", "annuities": [{"interest": 0.03, "year": 2027}], "forecast": {"simulations": 0}}


def project(data, **spec):
    results = quick_project(SPEC | {"data": data} | spec)
    assert not results.failures
    return results


def values(data, **spec):
    return project(data, **spec).annuities["value"].to_numpy()


def closure_warnings(results):
    return [warning for warning in results.warnings if "The fit ends at" in warning]


@pytest.mark.parametrize("closure", ["kannisto", "coale-kisker"])
@pytest.mark.parametrize("population", ["FRATNP", "ISL"])
def test_older_ages_bring_a_short_fit_to_the_value_of_a_full_one(shared, population, closure):
    data = {"hmd": shared / "hmd" / population}
    short = project(data | {"ages": "55-79"}, closure=closure)
    np.testing.assert_allclose(short.annuities["value"], values(data, closure=closure), rtol=0.012)
    assert not closure_warnings(short)


@pytest.mark.parametrize(
    "files",
    [
        {"deaths": "Deaths_5x1.txt", "exposures": "Exposures_5x1.txt"},
        {"rates": "Mx_1x1.txt"},
    ],
    ids=["groups", "rates"],
)
@pytest.mark.parametrize("expand", ["none", "spline"])
def test_age_groups_and_rates_alone_anchor_too(shared, files, expand):
    data = {role: shared / "samples/AUS/STATS" / name for role, name in files.items()}
    data |= {"expand": expand, "years": "1980-"}
    np.testing.assert_allclose(values(data | {"ages": "55-79"}), values(data), rtol=0.012)


def test_every_path_is_anchored(shared):
    """The two fits' indices differ in volatility, which an annuity that needs no closure measures."""
    data, paths = {"hmd": shared / "hmd/FRATNP", "sex": "female"}, {"simulations": 1000}
    annuities = [{"interest": 0.03}, {"name": "temporary", "interest": 0.03, "to_age": 80}]
    short, full = (
        project(data | {"ages": ages}, forecast=paths, annuities=annuities).annuities for ages in ("55-79", "55-89")
    )
    np.testing.assert_allclose(short["p50"], full["p50"], rtol=0.012)
    whole_life, temporary = short["sd"] / full["sd"]
    assert whole_life == pytest.approx(temporary, rel=0.1)


def older_country(folder, **options):
    return write_country(folder, n_ages=35, **options)


@pytest.mark.parametrize("anchor_age", [89, 92])
def test_neither_later_years_nor_unweighted_ones_nor_ages_above_its_own_inform_the_anchor(tmp_path, anchor_age):
    def spoil(deaths, _):
        deaths[20:, -3:] *= 2
        deaths[anchor_age + 1 - 60 :] *= 2

    folders = older_country(tmp_path / "a"), older_country(tmp_path / "b", change=spoil)
    data = {"ages": "60-79", "years": "-2007", "year_weights": {2007: 0}}
    closure = {"anchor_age": anchor_age}
    np.testing.assert_array_equal(*(values(data | {"hmd": folder}, closure=closure) for folder in folders))


def test_a_stored_fit_keeps_its_anchor_and_an_update_refreshes_it(tmp_path):
    folder = older_country(tmp_path / "ABC", last_year=2005)
    spec = SPEC | {"data": {"hmd": folder, "ages": "60-79"}, "forecast": {"simulations": 50}}
    mortcli.project(spec, out=tmp_path / "direct", jobs=1)
    mortcli.fit(spec, out=tmp_path / "fit", jobs=1)
    assert not closure_warnings(mortcli.project(from_run=tmp_path / "fit", out=tmp_path / "stored", jobs=1))
    assert contents(tmp_path / "direct", "*.csv") == contents(tmp_path / "stored", "*.csv")

    older_country(folder)
    mortcli.update({"update": {"strategy": "refit"}} | spec, from_run=tmp_path / "fit", out=tmp_path / "new", jobs=1)
    updated = quick_project({}, from_run=tmp_path / "new")
    np.testing.assert_allclose(updated.annuities["value"], values(spec["data"]), rtol=1e-6)


def test_without_older_ages_the_likely_error_is_given(tmp_path, country):
    assert "about 5%, and can by up to 14%" in closure_warnings(project({"hmd": country}))[0]
    partly = {"hmd": write_country(tmp_path / "XYZ", n_ages=25), "ages": "60-79"}
    assert "no data above 84" in closure_warnings(project(partly))[0]
    assert not closure_warnings(project({"hmd": country}, annuities=[], life_expectancy={"to_age": 80}))


def test_a_format_1_run_has_no_anchor_and_says_so(tmp_path):
    stored = shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "stored")
    results = quick_project({"forecast": {"simulations": 0}}, from_run=stored)
    assert not results.failures
    assert "no data above 67" in closure_warnings(results)[0]


@pytest.mark.parametrize("closure", [{"max_age": 90}, {"max_age": 89}, {"method": "none"}], ids=str)
def test_a_table_that_ends_early_is_given_its_measured_excess(shared, closure):
    data = {"hmd": shared / "hmd/FRATNP", "sex": "female"}
    results = project(data, closure=closure)
    excess = 100 * (results.annuities["value"].item() / values(data).item() - 1)
    assert excess > 4
    assert any(f"an annuity at 65 by {excess:+.1f}%" in warning for warning in results.warnings)


def test_a_table_that_ends_late_enough_is_not_remarked_on(country):
    assert not any("The table ends" in note for note in project({"hmd": country}, closure={"max_age": 115}).warnings)
