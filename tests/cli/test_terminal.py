import re

import pytest

from mortcli.cli.layout_text import table_lines, wrapped
from mortcli.report.listing import Listing
from tests.support import ROOT, cli, write_country

LABEL = "a-model-with-a-rather-long-hyphenated-label"


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    root = tmp_path_factory.mktemp("terminal")
    for name in ("A_LONG_NAME_FOR_A_COUNTRY", "B"):
        write_country(root / "hmd" / name, n_ages=30)
    common = ["--hmd", root / "hmd", "--set", f"model=[{{name: lc, label: {LABEL}}}, cbd]", "--jobs", 1]
    scheme = f"scheme={{members: {ROOT / 'data/members.csv'}, valuation_date: 2027-01-01}}"
    values = ["--annuity-age", "60-85", "--interest", "3%", "--set", "forecast.simulations=20", "--set", scheme]
    runs = [
        cli("project", *common, "--years", "-2008", *values, "--set", "value_at_risk.scenarios=2", "--out", root / "p"),
        cli("update", "--from", root / "p", "--years", "1980-", "--set", "value_at_risk.scenarios=0", "--jobs", 1),
        cli("backtest", *common, "--set", "backtest.origins=2003", "--out", root / "b"),
        cli("--help"),
        cli("project", "--help"),
    ]
    return [re.sub(r"\s+\S*/\S+", "", run.stdout) for run in runs]  # a path is never broken


def test_everything_fits_eighty_columns(printed):
    assert [line for text in printed for line in text.splitlines() if len(line) > 80] == []
    assert all(LABEL in text for text in printed[:3])


def test_the_summary_says_what_was_done(printed):
    words = " ".join(printed[0].split())
    for said in (
        "ages 60-89, years 1980-2008",
        "Lee-Carter",
        "maximum likelihood (mle)",
        "Kannisto",
        "yearly in advance",
        "3% interest",
    ):
        assert said in words


def test_a_long_table_shows_both_sexes_of_every_fit(printed):
    table = printed[0].split("Annuity values")[1].split("\n\n")[0]
    assert "40 of 208 rows" in table
    assert len(re.findall(r"\bmale\b", table)) == len(re.findall("female", table)) > 0


def test_words_and_figures_stay_whole():
    assert wrapped("see value-at-risk " + "x" * 30, 16).split() == ["see", "value-at-risk", "x" * 30]
    listing = Listing("T", ["name", "sex", "value"], [["n" * 30, "male", "1.5"], ["n" * 30, "female", "2.5"]], 2)
    assert table_lines(listing, 35)[2] == ["n" * 30 + ":", "  male      1.5", "  female    2.5"]


def test_a_model_with_its_own_quantiles_shows_them(country, tmp_path):
    models = "model=[lc, {name: cbd, forecast: {quantiles: [0.1, 0.5, 0.9]}}]"
    quick = ["--set", "forecast.simulations=50", "--set", "second_opinion=false", "--jobs", 1]
    said = cli("project", "--hmd", country, "--set", models, *quick, "--out", tmp_path / "out").stdout
    assert re.search("value +p5 +p10 +p90 +p95", said)
