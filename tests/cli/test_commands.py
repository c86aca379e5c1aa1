import contextlib
import json
import os
import pty
import subprocess
import sys

import pandas as pd
import pytest
from scipy import stats

import mortcli
from tests.support import COMMAND, QUICK, cli, contents, process, table, write_country

KEYS = "population sex model estimator"
COLUMNS = {
    "statistics": "status cohort iterations n_obs n_params l2 loglik deviance aic bic mape cohort_trend_share message",
    "parameters": "parameter index value",
    "fitted": "age year deaths exposure weight observed m q residual",
    "forecast": "age year m q m_p5 m_p50 m_p99.5",
    "life_expectancy": "kind age year value mean sd p5 p50 p99.5",
    "annuities": "annuity age year value mean sd p5 p50 p99.5",
    "value_at_risk": "annuity age year level value stressed capital",
    "distributions": "series law selected loglik aic bic ks ad cvm",
}


def test_tables_start_with_the_promised_columns_and_read_back_exactly(tmp_path, country):
    forecast = {"simulations": 50, "quantiles": [0.05, 0.5, 0.995], "innovations": "vg"}
    spec = {
        "data": {"hmd": country},
        "forecast": forecast,
        "annuities": [{"interest": 0.03}],
        "value_at_risk": {"scenarios": 2},
    }
    results = mortcli.project(spec, out=tmp_path / "out")
    for name, columns in COLUMNS.items():
        assert " ".join(table(tmp_path / "out", name).columns).startswith(f"{KEYS} {columns}")
    assert table(tmp_path / "out", "parameters")["value"].equals(results["parameters"]["value"])
    manifest = json.loads((tmp_path / "out/run.json").read_text())
    assert (manifest["format_version"], manifest["spec"]["data"]["years"], manifest["spec"]["closure"]["max_age"]) == (
        3,
        "1950-",
        120,
    )
    assert manifest["inputs"][0]["released"] == "01 Jan 2020"


def test_statistics_and_diagnostics_follow_from_the_fitted_table(country):
    results = mortcli.fit({"data": {"hmd": country, "sex": "male"}, "model": "lc"})
    cells, (row,) = results.fitted, results.statistics.itertuples()
    expected = cells["exposure"] * cells["m"]
    assert row.loglik == pytest.approx(stats.poisson.logpmf(cells["deaths"], expected).sum())
    assert row.deviance == pytest.approx((cells["residual"] ** 2).sum())
    values = results.diagnostics.set_index(["statistic", "index"])["value"].sort_index()
    assert values["jarque_bera"].item() == pytest.approx(stats.jarque_bera(cells["residual"]).statistic)
    assert values["overdispersion"].item() == pytest.approx(
        ((cells["deaths"] - expected) ** 2 / expected).sum() / (600 - 68)
    )
    assert values["variance_by_year", 1990] == pytest.approx(cells.query("year == 1990")["residual"].var())
    assert values["mean_by_cohort", 1930] == pytest.approx(cells.query("year - age == 1930")["residual"].mean())


def test_bic_ranks_only_fits_of_the_same_cells_and_likelihood(country):
    statistics = mortcli.fit({"data": {"hmd": country, "sex": "male"}, "model": ["lc", "rh", "cbd"]}).statistics
    assert statistics[["bic_group", "bic_rank"]].to_numpy().tolist() == [[1, 2], [1, 1], [2, 1]]


def test_one_failure_does_not_stop_the_others(tmp_path, country):
    models = "model=[lc, {name: rh, max_iterations: 1}, {name: apc, zero_cohorts: 30}]"
    result = cli(
        "fit", "--hmd", country, "--sex", "male", "--set", models, "--out", tmp_path / "out", "--quiet", code=1
    )
    assert table(tmp_path / "out", "statistics")["status"].tolist() == ["converged", "not_converged", "failed"]
    assert set(table(tmp_path / "out", "forecast")["model"]) == {"lc"}
    assert (result.stdout, result.stderr.count("\n")) == ("", 2)


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["missing.yaml"],
        ["--hmd", "nowhere"],
        ["--hmd", "ABC", "--ages", "9-5"],
        ["--hmd", "ABC", "--out", "ABC/Deaths_1x1.txt"],
        ["--hmd", "ABC", "--jobs", "0"],
        ["--set", "oops"],
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(tmp_path, country, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    result = cli("fit", *arguments, code=2)
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert list(tmp_path.iterdir()) == [country]


def test_init_then_check_then_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("init", "demo")
    before = contents(tmp_path)
    assert "4 fits" in cli("check", "demo/spec.yaml").stdout
    assert contents(tmp_path) == before
    result = cli("fit", "demo/spec.yaml", "--quiet", "--log", "run.log")
    assert result.output == ""
    assert "exit code 0" in (tmp_path / "run.log").read_text()
    assert len(table(tmp_path / "results/fit", "statistics")) == 4
    (tmp_path / "demo/spec.yaml").write_text("mine")
    assert "already exists" in cli("init", "demo", code=2).stderr


@pytest.mark.parametrize("label", ["=1+1", "+x", "-x", "@x", "'=x"])
def test_labels_stay_text_in_a_spreadsheet_and_survive_an_update(tmp_path, label):
    country = write_country(tmp_path / "=ABC")
    mortcli.fit(
        {"data": {"hmd": country, "years": "1980-2007"}, "model": {"name": "lc", "label": label}}, out=tmp_path / "out"
    )
    for last in (2008, 2009):
        results = mortcli.update({"data": {"years": f"1980-{last}"}}, from_run=tmp_path / "out", out=tmp_path / "out")
    assert set(results.updates["model"]) == {label}
    for path in (tmp_path / "out").glob("*.csv"):
        assert pd.read_csv(path)[["population", "model"]].drop_duplicates().to_numpy().tolist() == [
            ["'=ABC", f"'{label}"]
        ]


def test_a_terminal_gets_a_bar_and_brackets_are_not_markup(tmp_path, country):
    reader, writer = pty.openpty()
    arguments = ["fit", "--hmd", country, "--set", "model.label='[/red]x'", "--out", tmp_path / "out"]
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=writer, stderr=writer, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(writer)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(reader, 4096):
                shown += chunk
    os.close(reader)
    assert run.returncode == 0
    assert all(part in shown for part in (b"Fitting", b"\x1b[", b"[/red]x"))


def test_a_pipe_in_an_ascii_locale_gets_plain_lines(tmp_path, country):
    (tmp_path / "spec.yaml").write_text(
        "data: {hmd: ABC}\nmodel: {name: lc, label: Lévy}\noutput: out", encoding="utf-8"
    )
    result = process(
        "fit", tmp_path / "spec.yaml", cwd="/", env={"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert "\x1b" not in result.stdout
    assert set(table(tmp_path / "out", "statistics")["model"]) == {"Lévy"}


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [("--help", "numpy"), ("fit --hmd ABC", "statsmodels matplotlib joblib scipy.optimize scipy.stats")],
)
def test_heavy_libraries_load_only_when_needed(tmp_path, country, arguments, unwanted):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0
    assert not {line.split("|")[-1].strip() for line in result.stderr.splitlines()} & set(unwanted.split())


def test_an_annuity_needs_only_flags_and_they_outrank_a_spec(tmp_path, country):
    common = ["--hmd", country, "--model", "lc", "--set", "forecast.simulations=0", *QUICK, "--out", tmp_path / "out"]
    flags = ["--annuity-age", "70", "--valuation-year", "2015", "--interest", "2.5%"]
    cli("project", *common, *flags)
    by_flags = table(tmp_path / "out", "annuities")
    assert set(table(tmp_path / "out", "life_expectancy")["year"]) == {2015}
    cli("project", *common, "--set", "annuities=[{age: 70, year: 2015, interest: 2.5%}]")
    assert table(tmp_path / "out", "annuities").equals(by_flags)
    cli("project", *common, "--set", "annuities=[{age: 61, yield_curve: none.csv}]", *flags)
    assert table(tmp_path / "out", "annuities").equals(by_flags)
    assert "--interest 3%" in cli("project", *common, *flags[:2], code=2).stderr
    assert "Did you mean 3%" in cli("project", *common, "--interest", 3, code=2).stderr


def test_likely_slips_get_the_flag_that_was_meant(tmp_path, country):
    assert f"--hmd {country}" in cli("fit", country, code=2).stderr
    fit = cli(
        "fit", "--hmd", country, "--model", "lc", "--set", "annuities=[{interest: 3%}]", "--out", tmp_path / "out"
    )
    assert "ignored annuities" in fit.stdout
    assert f"--from {tmp_path / 'out'}" in cli("project", tmp_path / "out", code=2).stderr
