import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import mortcli
from tests.support import (
    EXAMPLE,
    ONE_JOB,
    QUICK,
    ROOT,
    cli,
    contents,
    process,
    quick_project,
    table,
    vector,
    write_country,
)

SPEC = """
data: {hmd: ABC, sex: male}
model: rh
forecast: {simulations: 100, horizon: 10}
annuities: [{name: moving, interest: 3%}, {name: fixed, year: 2012, interest: 3%}]
value_at_risk: {scenarios: 10, level: 0.5}
output: run
"""
REFIT = {"update": {"strategy": "refit"}}
EVERY_FAMILY = ["lc", "cbd", "m7", "rh", "li-lee", "pspline", "naive", "ensemble", "structural"]


def study(folder, last_year, *options):
    write_country(folder / "ABC", last_year, n_ages=30)
    (folder / "spec.yaml").write_text(SPEC)
    cli("project", folder / "spec.yaml", *QUICK, *options)
    return folder / "run"


def arrive(folder, last_year, **options):
    write_country(folder / "ABC", last_year, n_ages=30, **options)


@pytest.mark.usefixtures("unrendered_plots")
def test_sixteen_yearly_updates_are_one_long_update(tmp_path):
    yearly = study(tmp_path / "yearly", 1993, "--set", "second_opinion=true")
    held = set(contents(yearly, "*.csv"))
    shutil.copytree(tmp_path / "yearly", tmp_path / "once")
    for year in range(1994, 2010):
        arrive(tmp_path / "yearly", year)
        cli("update", "--from", yearly, *ONE_JOB, *["--report"] * (year == 2008))  # which 2009 must redraw unasked
    arrive(tmp_path / "once", 2009)
    cli("update", "--from", tmp_path / "once/run", "--jobs", 1)
    assert contents(yearly, "*.csv") == contents(tmp_path / "once/run", "*.csv")
    assert held < set(contents(yearly, "*.csv"))
    assert re.search("Added 2009.*What moved.*Fitted", (yearly / "report.html").read_text(), re.DOTALL)
    fixed = table(yearly, "movement").query("annuity == 'fixed'")
    assert fixed["last_year"].tolist() == list(range(1994, 2010))
    np.testing.assert_allclose(fixed["before"][1:], fixed["after"][:-1], rtol=1e-12)
    assert fixed["after"].iloc[-1] == pytest.approx(table(yearly, "annuities")["value"].iloc[-1], rel=1e-12)


def test_before_is_the_earlier_fits_value_for_the_new_year(tmp_path):
    run = study(tmp_path, 2005)
    dated = {"annuities": [{"year": 2007, "interest": 0.03}], "life_expectancy": {"years": 2007}}
    expected = mortcli.project(dated, from_run=run, jobs=1)
    arrive(tmp_path, 2006)
    said = cli("update", "--from", run, *ONE_JOB).stdout
    assert said.startswith("Added 2006. No earlier year was revised.")
    assert said.index("What moved") < said.index("Fits")
    moved = table(run, "movement").query("annuity != 'fixed'")
    assert moved["year"].eq(2007).all()
    np.testing.assert_allclose(moved["before"], [*expected.life_expectancy["value"], *expected.annuities["value"]])
    np.testing.assert_allclose(moved["change"], 100 * (moved["after"] / moved["before"] - 1))


@pytest.mark.parametrize("strategy", ["invariant", "strict", "refit"])
def test_a_bad_year_is_mended_without_a_new_one(tmp_path, strategy):
    def bad_year(deaths, _):
        deaths[:, -1] *= 1.3

    spec = {"model": EVERY_FAMILY, "annuities": [{"year": 2012, "interest": 0.03}], "update": {"strategy": strategy}}
    spec |= {"data": {"hmd": write_country(tmp_path / "ABC", 2005)}, "forecast": {"simulations": 0, "horizon": 5}}
    good = quick_project(spec)
    write_country(tmp_path / "ABC", 2006, change=bad_year)
    bad = mortcli.update(from_run=good, jobs=1)
    weights = {"data": {"year_weights": {2006: 0}}}
    updated, projected = (command(weights, from_run=bad, jobs=1) for command in (mortcli.update, mortcli.project))
    for mended in (updated, projected):
        assert not mended.failures
        np.testing.assert_allclose(mended.annuities["value"], good.annuities["value"], rtol=0.004)
        for model in ("lc", "rh") if strategy != "refit" else ():
            old, new = (vector(one.one(sex="male", model=model).parameters, "k1") for one in (bad, mended))
            pd.testing.assert_series_equal(old, new)
    rows = updated.movement.query("cause == 'settings' and kind == 'annuity'")
    assert (rows["before"].tolist(), rows["last_year"].unique().tolist()) == (bad.annuities["value"].tolist(), [2006])
    np.testing.assert_allclose(rows["after"], updated.annuities["value"])
    assert not mortcli.update(from_run=updated, jobs=1)


@pytest.mark.parametrize(
    "setting", ["forecast.lookback=10", "annuities.interest=2%", "closure=coale-kisker", "forecast.shocks=2005"]
)
def test_a_changed_setting_takes_effect_once(tmp_path, setting):
    run = study(tmp_path, 2005)
    expected, before = tmp_path / "expected", table(run, "parameters")
    cli("project", "--from", run, "--set", setting, "--out", expected)
    assert "Changed settings" in cli("update", "--from", run, "--set", setting).stdout
    pd.testing.assert_frame_equal(table(run, "annuities"), table(expected, "annuities"))
    pd.testing.assert_frame_equal(table(run, "parameters"), before)
    for again in ([], ["--set", setting]):
        assert "No new year" in cli("update", "--from", run, *again).stdout


def test_a_new_yield_curve_in_the_same_file_takes_effect(tmp_path, country):
    curve = tmp_path / "curve.csv"
    curve.write_text("term,rate\n1,0.03\n")
    spec = {"data": {"hmd": country}, "annuities": [{"yield_curve": curve}], "forecast": {"simulations": 0}}
    first = quick_project(spec)
    assert not mortcli.update(from_run=first, jobs=1)
    curve.write_text("term,rate\n1,0.02\n")
    assert mortcli.update(from_run=first, jobs=1).movement.query("kind == 'annuity'")["change"].gt(5).all()


def test_a_fit_stays_a_fit_until_it_is_given_new_annuities(tmp_path):
    write_country(tmp_path / "ABC", 2005, n_ages=30)
    (tmp_path / "spec.yaml").write_text(SPEC)
    cli("fit", tmp_path / "spec.yaml")
    arrive(tmp_path, 2006)
    cli("update", tmp_path / "spec.yaml", "--from", tmp_path / "run")
    assert not (tmp_path / "run/annuities.csv").exists()
    cli("update", "--from", tmp_path / "run", "--set", "annuities.interest=2%", *QUICK)
    assert len(table(tmp_path / "run", "annuities")) == 2


@pytest.mark.parametrize("model", ["cbd", "m7", "naive", "structural"])
def test_every_family_updates_through_the_pandemic(model):
    spec = {"data": {"hmd": EXAMPLE, "sex": "male", "years": "1990-2019"}, "model": model}
    before = quick_project(spec | {"annuities": [{"year": 2027, "interest": 0.03}], "forecast": {"simulations": 0}})
    after = mortcli.update({"data": {"years": "1990-2022"}}, from_run=before, jobs=1)
    assert not after.failures
    assert after.movement.query("kind == 'annuity'")["change"].abs().max() < 0.2


def test_strict_prints_a_warning_about_a_result_and_exits_1(tmp_path):
    def bad_year(deaths, _):
        deaths[:, -1] *= 1.3

    def hole(deaths, _):
        deaths[3, 3] = np.nan

    line = ["fit", "--hmd", tmp_path / "ABC", "--model", "lc", "--out", tmp_path / "run", "--quiet"]
    write_country(tmp_path / "ABC", change=hole)
    passed = process(*line, "--strict")
    assert (passed.returncode, passed.stdout, passed.stderr) == (0, "", "")
    write_country(tmp_path / "ABC", change=bad_year)
    assert (cli(*line).stderr, (failed := process(*line, "--strict")).returncode) == ("", 1)
    assert "is an outlier" in failed.stderr
    assert process("update", "--from", tmp_path / "run", "--strict", "--quiet").returncode == 0


def test_another_history_is_replaced_only_with_overwrite(tmp_path):
    a, b = study(tmp_path / "a", 2003), study(tmp_path / "b", 2004)
    for name in "ab":
        arrive(tmp_path / name, 2006)
    cli("update", "--from", a)
    before, refused = contents(a), cli("update", "--from", b, "--out", a, code=2)
    assert (refused.exit_code, contents(a)) == (2, before)
    assert "--overwrite" in refused.stderr
    cli("update", "--from", b, "--out", a, "--overwrite")
    arrive(tmp_path / "b", 2007)
    cli("update", "--from", b, "--out", a)  # the same line again, which only adds rows
    cli("update", "--from", b, "--out", a, "--set", "update.strategy=refit", code=2)


@pytest.mark.parametrize("recorded", ["folder", "output", "nothing"])
@pytest.mark.usefixtures("unrendered_plots")
def test_a_copied_study_reads_its_own_data_and_says_so(tmp_path, recorded):
    run = study(tmp_path / "study", 2005)
    manifest = json.loads((run / "run.json").read_text())
    if recorded != "folder":  # as in format 1
        del manifest["folder"]
    if recorded == "nothing":
        manifest["spec"]["output"] = None
    (run / "run.json").write_text(json.dumps(manifest))
    shutil.copytree(tmp_path / "study", tmp_path / "study2")
    arrive(tmp_path / "study", 2009)
    arrive(tmp_path / "study2", 2006)
    said = cli("update", "--from", tmp_path / "study2/run", "--report", *ONE_JOB).stdout
    assert f"Added 2006. No earlier year was revised. Data were read from {tmp_path / 'study2/ABC'}" in " ".join(
        said.split()
    )
    assert str(tmp_path) not in (tmp_path / "study2/run/report.html").read_text()
    (tmp_path / "far/away").mkdir(parents=True)
    moved = run.rename(tmp_path / "far/away/run")
    assert f"Added 2006-2009. No earlier year was revised. Data were read from {tmp_path / 'study/ABC'}" in " ".join(
        cli("update", "--from", moved, *ONE_JOB).stdout.split()
    )


def test_data_that_end_before_the_stored_run_are_refused(tmp_path):
    run = study(tmp_path, 2005)
    arrive(tmp_path, 2001)
    result = cli("update", "--from", run, code=2)
    assert "ends in 2001 here, but in 2005" in result.stderr


@pytest.mark.parametrize("name", ["update_indices", "updates", "movement"])
@pytest.mark.usefixtures("unrendered_plots")
def test_rows_deleted_from_the_history_are_noticed_even_after_a_report(tmp_path, name):
    run = study(tmp_path, 2005)
    arrive(tmp_path, 2007)
    cli("update", "--from", run, *ONE_JOB)
    path = run / f"{name}.csv"
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert "No new year" in cli("update", "--from", run).stdout
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    assert f"{name}.csv changed" in cli("report", run).stderr
    result = cli("update", "--from", run, code=2)
    assert f"{name}.csv has been changed" in result.stderr
    arrive(tmp_path, 2008)
    cli("update", "--from", run, "--overwrite", *ONE_JOB)


@pytest.mark.usefixtures("unrendered_plots")
def test_a_format_1_folder_updates_projects_and_reports(tmp_path):
    run = shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "run")
    earlier = table(run, "update_indices")
    cli("report", run)
    cli("update", "--from", run, "--hmd", write_country(tmp_path / "ABC", 1996, n_ages=8), "--jobs", 1)
    pd.testing.assert_frame_equal(table(run, "update_indices").head(len(earlier)), earlier)
    assert "Added 1995-1996" in (run / "report.html").read_text()
    cli("project", "--from", run, "--set", "forecast.simulations=0", "--out", tmp_path / "valued", "--report", *ONE_JOB)


def raise_2005(deaths, _):
    deaths[:, -1] *= 1.1


def two_countries(tmp_path, model, lasts=(2005, 2005)):
    for seed, (name, last) in enumerate(zip(("ABC", "XYZ"), lasts, strict=True)):
        write_country(tmp_path / name, last, seed=seed)
    spec = {"data": {"hmd": tmp_path, "populations": "all", "sex": "male"}, "model": model, "second_opinion": False}
    return spec | {"forecast": {"simulations": 0}, "annuities": [{"year": 2012, "interest": 0.03}]} | REFIT


def test_a_revision_moves_values_as_data_even_without_a_new_year(tmp_path):
    spec = two_countries(tmp_path, "lc")
    first = mortcli.project(spec, jobs=1)
    write_country(tmp_path / "XYZ", 2005, seed=1, change=raise_2005)
    moved = mortcli.update({"seed": 2}, from_run=first, jobs=1).movement.query("kind == 'annuity'")
    np.testing.assert_allclose(moved.query("cause == 'settings'")["change"], 0, atol=1e-9)
    (row,) = moved.query("cause == 'data'").itertuples()
    expected = [one.annuities["value"].iloc[1] for one in (first, mortcli.project(spec, jobs=1))]
    assert (row.population, [row.before, row.after]) == ("XYZ", pytest.approx(expected))


@pytest.mark.parametrize(("last", "change"), [(2005, raise_2005), (2003, None)])
def test_a_pooled_fit_follows_the_rest_of_its_pool(tmp_path, last, change):
    spec = two_countries(tmp_path, "li-lee", (2005, last))
    first = mortcli.project(spec, jobs=1)
    write_country(tmp_path / "XYZ", 2005, seed=1, change=change)
    updated = mortcli.update({"seed": 2}, from_run=first, jobs=1)
    np.testing.assert_allclose(updated.annuities["value"], mortcli.project(spec, jobs=1).annuities["value"], rtol=1e-6)


def test_what_a_failed_run_could_not_take_in_waits_for_the_next(tmp_path):
    spec = two_countries(tmp_path, "rh")
    first, weights = mortcli.project(spec, jobs=1), {"year_weights": {2004: 0}}
    write_country(tmp_path / "XYZ", 2005, seed=1, change=raise_2005)
    failed = mortcli.update({"data": weights, "max_iterations": 1}, from_run=first, jobs=1)
    assert mortcli.update(from_run=failed, jobs=1).failures
    mended = mortcli.update({"max_iterations": 500}, from_run=failed, jobs=1)
    expected = mortcli.project(spec | {"data": spec["data"] | weights}, jobs=1)
    np.testing.assert_allclose(mended.annuities["value"], expected.annuities["value"], rtol=1e-6)
    assert mended.revisions["year"].tolist() == [2005]


def test_a_repeat_that_would_lose_a_movement_is_refused(tmp_path):
    run = study(tmp_path, 2005)
    repeat = ["update", "--from", run, "--out", tmp_path / "other", "--jobs", 1, "--set"]
    cli(*repeat, "annuities.interest=4%")
    assert "update history" in cli(*repeat, "annuities.interest=5%", code=2).stderr


@pytest.mark.parametrize("name", ["format-2", "format-3"])
@pytest.mark.usefixtures("unrendered_plots")
def test_a_stored_folder_goes_on_from_its_published_values(tmp_path, name):
    run = shutil.copytree(ROOT / "tests/fixtures" / name, tmp_path / name)
    published, history = table(run, "annuities"), table(run, "movement")
    np.testing.assert_allclose(mortcli.project(from_run=run, jobs=1).annuities["value"], published["value"], rtol=1e-9)
    write_country(tmp_path / "ABC", 1995, n_ages=8)
    assert "Added 1995. No earlier year was revised." in cli("update", "--from", run, "--jobs", 1).stdout
    pd.testing.assert_frame_equal(table(run, "movement")[: len(history)], history)
    cli("report", run)
