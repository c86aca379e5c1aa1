import json
import shutil

import numpy as np
import pandas as pd
import pytest

import mortcli
from tests.support import ROOT, cli, contents, quick_project, table, vector, write_country

MODELS = ["lc", "apc", "h1", "rh", "cbd", "m7", "li-lee"]


@pytest.fixture
def base(tmp_path):
    """A run to 2005, with the data folder that later years arrive in."""
    write_country(tmp_path / "ABC", last_year=2005)
    cli(
        "fit",
        "--hmd",
        tmp_path / "ABC",
        "--model",
        ",".join(MODELS),
        "--set",
        "forecast.horizon=5",
        "--out",
        tmp_path / "run",
        "--jobs",
        1,
    )
    return tmp_path / "run"


def published(folder):
    return {line for line in (folder / "parameters.csv").read_text().splitlines() if ",k" in line}


@pytest.mark.parametrize("strategy", ["invariant", "strict"])
@pytest.mark.parametrize("window", ["null", 26])
def test_yearly_runs_keep_every_digit_and_agree_with_one_long_run(tmp_path, base, strategy, window):
    settings = ["--set", f"update={{strategy: {strategy}, window: {window}}}", "--jobs", 1]
    shutil.copytree(base, tmp_path / "once")
    for year in range(2006, 2010):
        before = published(base)
        write_country(tmp_path / "ABC", last_year=year)
        cli("update", "--from", base, *settings)
        dropped = {line.split(",")[5] for line in before - published(base)}
        assert dropped == (set() if window == "null" else {str(year - 26)})
    cli("update", "--from", tmp_path / "once", *settings)
    for name in ("parameters", "fitted", "forecast", "statistics", "updates"):
        assert (base / f"{name}.csv").read_bytes() == (tmp_path / "once" / f"{name}.csv").read_bytes()
    assert not quick_project({"forecast": {"simulations": 20, "bootstrap": 2}}, from_run=base).failures


def test_strict_freezes_only_well_seen_cohorts(tmp_path, base):
    write_country(tmp_path / "ABC", last_year=2006)
    after = mortcli.update({"update": {"strategy": "strict"}}, from_run=base).parameters
    old, new = (
        vector(parameters.query("model == 'rh' and sex == 'male'"), "g1")
        for parameters in (table(base, "parameters"), after)
    )
    assert old.index[old == new[old.index]].tolist() == list(range(1904, 1943))


def test_refit_is_a_fresh_fit_and_steps_can_be_longer(tmp_path, base):
    country = write_country(tmp_path / "ABC")
    updated = mortcli.update({"update": {"strategy": "refit", "step": 3}}, from_run=base, jobs=1)
    pd.testing.assert_frame_equal(
        updated.parameters, mortcli.fit({"data": {"hmd": country}, "model": MODELS}, jobs=1).parameters
    )
    assert updated.updates["last_year"].unique().tolist() == [2005, 2008, 2009]


def test_with_no_new_year_nothing_changes(base):
    before = contents(base)
    assert "No new year" in cli("update", "--from", base).stdout
    assert contents(base) == before


def test_a_revision_is_reported_and_the_indices_stay(tmp_path, base):
    def revise(deaths, _):
        deaths[:, 23] *= 1.05

    before = published(base)
    write_country(tmp_path / "ABC", change=revise)
    assert "2003 have been revised" in cli("update", "--from", base, "--jobs", 1).stderr
    assert before <= published(base)
    np.testing.assert_allclose(
        table(base, "revisions")[["year", "cells", "largest_change"]].drop_duplicates().round(2), [[2003, 20, 5]] * 2
    )


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (["--ages", "62-79"], "ages are 62-79"),
        (["--ages", "62-"], "ages of ABC"),
        (["--sex", "male"], "sex is male"),
        (["--model", "lc"], "the model is lc"),
        (["--set", "model.3.cohort=free"], "cohort free"),
    ],
)
def test_a_different_spec_is_refused_by_name(tmp_path, base, change, named):
    write_country(tmp_path / "ABC")
    assert named in cli("update", "--from", base, *change, code=2).stderr


def test_another_population_is_refused(tmp_path, base):
    assert (
        "population ABC"
        in cli("update", "--from", base, "--hmd", write_country(tmp_path / "XYZ", seed=7), code=2).stderr
    )


def test_a_failed_step_keeps_the_published_fit(tmp_path, base):
    def no_deaths(deaths, _):
        deaths[:, 26] = 0

    before = published(base)
    write_country(tmp_path / "ABC", change=no_deaths)
    assert "the fit to 2005 stands" in cli("update", "--from", base, "--jobs", 1, code=1).stderr
    assert published(base) == before
    write_country(tmp_path / "ABC")
    cli("update", "--from", base, "--jobs", 1)
    assert before < published(base)


def test_an_update_history_is_replaced_only_with_overwrite(tmp_path, base):
    country = write_country(tmp_path / "ABC", last_year=2006)
    cli("update", "--from", base, "--jobs", 1)
    assert "--overwrite" in cli("fit", "--hmd", country, "--out", base, code=2).stderr
    cli("fit", "--hmd", country, "--out", base, "--overwrite")
    assert not (base / "updates.csv").exists()


def test_a_later_format_and_a_damaged_run_are_refused(base):
    (base / "fits.json").write_text((base / "fits.json").read_text().replace("0.0", "0.1", 1))
    assert "has changed" in cli("update", "--from", base, code=2).stderr
    (base / "run.json").write_text(json.dumps(json.loads((base / "run.json").read_text()) | {"format_version": 99}))
    assert "format version 99" in cli("project", "--from", base, code=2).stderr


def test_a_run_stored_in_format_1_still_opens(tmp_path):
    stored = shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "stored")
    projected = quick_project({"forecast": {"simulations": 0}, "closure": "none"}, from_run=stored)
    keys = ["sex", "model", "age", "year"]
    expected = table(stored, "forecast").set_index(keys)["m"]
    np.testing.assert_allclose(projected.forecast.set_index(keys)["m"][expected.index], expected, rtol=1e-6)
    before = {line for line in published(stored) if "pspline" not in line}
    cli("update", "--from", stored, "--hmd", write_country(tmp_path / "ABC", n_ages=8, n_years=16), "--jobs", 1)
    assert before < published(stored)
    assert table(stored, "updates")["last_year"].unique().tolist() == [1994, 1995]


def test_mok_et_al_tables_7(shared, tmp_path):
    spec, data = ROOT / "configs/mok.yaml", ["--hmd", shared / "hmd/GBRTENW", "--out", tmp_path / "run", "--jobs", 1]
    cli("fit", spec, *data, "--years", "1951-2000")
    cli("update", spec, *data, "--from", tmp_path / "run")
    ours = table(tmp_path / "run", "updates").query("sex == 'male'").set_index(["model", "last_year"])
    for (variant, year), printed in (
        pd.read_csv(shared / "reference/mok.csv").set_index(["variant", "last_year"])["bic"].dropna().items()
    ):
        if variant.startswith("4"):
            assert ours["joint_bic"][variant, year] <= printed
        else:
            tolerance = 1 if variant[0] in "1C" else printed * (0.001 if variant[1] == "a" else 0.01)
            assert ours["bic"][variant, year] == pytest.approx(printed, abs=tolerance)
    # The figures of ../shared/papers/README.md, which gives them to the unit.
    assert [round(ours["joint_bic"]["4a", year]) for year in (2000, 2016)] == [50003, 68624]


def test_a_key_removed_from_a_whole_spec_is_not_inherited(tmp_path, country):
    data = {"hmd": country, "sex": "male"}
    first = {
        "data": data | {"years": "1985-2007", "year_weights": {2008: 0}},
        "model": "lc",
        "forecast": {"horizon": 3},
    }
    mortcli.fit(first, out=tmp_path / "run")
    partial, whole = (mortcli.update({"data": one}, from_run=tmp_path / "run") for one in ({"years": "1985-"}, data))
    assert [results.forecast["year"].max() for results in (partial, whole)] == [2012, 2059]
    assert [results.statistics["n_obs"].item() for results in (partial, whole)] == [480, 500]


def test_a_format_1_run_keeps_its_pool():
    stored = ROOT / "tests/fixtures/format-1"
    with pytest.raises(mortcli.InputError, match="pool sexes here, but all"):
        mortcli.project({"model": {"name": "li-lee", "pool": "sexes"}}, from_run=stored)
