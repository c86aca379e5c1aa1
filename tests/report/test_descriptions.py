import pytest

from mortcli.report.descriptions import _models
from mortcli.spec.entries import resolve
from mortcli.spec.loading import Request, load
from tests.support import cli, table

PRIOR = "with a prior on the cohort effect"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("rh", f"penalised maximum likelihood (mle), {PRIOR}"),
        ({"name": "rh", "estimator": "ls"}, f"penalised least squares (ls), {PRIOR}"),
        ({"name": "rh", "cohort": "trendless"}, "maximum likelihood (mle), and forecast"),
        ("h1", "maximum likelihood (mle), and forecast"),
        ("pspline", "penalised maximum likelihood (mle), with a penalty on roughness."),
        ("structural", "penalised maximum likelihood (mle), with priors from its constants."),
        ("ensemble", "maximum likelihood (mle), penalised in rh."),
        ({"name": "ensemble", "members": ["lc", "h1"]}, "maximum likelihood (mle)."),
    ],
)
def test_a_fit_is_called_penalised_just_when_it_is(model, words):
    (described,) = _models([entry.describe() for entry in resolve(load(Request({"model": model})))])
    assert f"Fitted by {words}" in described


def test_the_summary_and_the_report_say_so_and_the_tables_keep_their_estimator(country, tmp_path, unrendered_plots):
    said = cli("fit", "--hmd", country, "--sex", "male", "--report", "--out", tmp_path / "run").output
    for text in (said, (tmp_path / "run/report.html").read_text()):
        assert "penalised maximum likelihood" in " ".join(text.split())
    assert table(tmp_path / "run", "statistics")["estimator"].tolist() == ["mle"]
