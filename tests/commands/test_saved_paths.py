import numpy as np
import pytest

import mortcli
from mortcli import InputError
from tests.support import QUICK, cli, table


@pytest.mark.parametrize(("model", "bootstrap"), [("rh", 0), ("ensemble", 0), ("lc", 10)])
def test_all_the_saved_paths_give_the_quantiles(country, tmp_path, model, bootstrap):
    forecast = f"forecast={{simulations: 40, save_paths: 40, horizon: 5, bootstrap: {bootstrap}}}"
    asked = ["--hmd", country, "--sex", "male", "--model", model, "--set", forecast]
    cli("project", *asked, *QUICK, "--out", tmp_path / "run")
    paths, quantiles = (table(tmp_path / "run", name) for name in ("paths", "forecast"))
    assert list(paths.columns[4:]) == ["path", "age", "year", "m"]
    assert sorted(set(paths["path"])) == list(range(1, 41))
    np.testing.assert_allclose(paths.groupby(["year", "age"])["m"].quantile(0.95), quantiles["m_p95"], rtol=1e-6)


def test_fit_saves_the_same_paths_over_its_own_ages(country):
    spec = {"data": {"hmd": country, "sex": "male"}, "forecast": {"simulations": 50, "save_paths": 3, "horizon": 4}}
    fitted, projected = (command(spec, jobs=1).paths for command in (mortcli.fit, mortcli.project))
    assert len(fitted) == 3 * 20 * 4
    np.testing.assert_array_equal(fitted["m"], projected.query("age < 80 and year < 2014")["m"])


@pytest.mark.parametrize(
    ("forecast", "words"), [({"simulations": 5, "save_paths": 6}, "Raise that"), ({"save_paths": 10_000}, "limit")]
)
def test_too_many_paths_are_refused(country, forecast, words):
    with pytest.raises(InputError, match=f"save_paths.*{words}"):
        mortcli.project({"data": {"hmd": country}, "forecast": forecast})
