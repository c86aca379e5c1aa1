"""Forecasts whose features are each right alone, tried together."""

import numpy as np
import pytest

import mortcli
from tests.support import write_country

PENSION = {"age": 65, "year": 2027, "interest": "3%"}


@pytest.mark.parametrize("model", ["lc", {"name": "ensemble", "members": ["lc", "cbd"]}], ids=str)
@pytest.mark.parametrize("method", ["semiparametric", "residual"])
def test_bootstrapped_paths_start_from_the_real_observed_rates(tmp_path, model, method):
    def tilt_the_last_year(deaths, exposures):
        deaths[:, -1] *= np.linspace(1.15, 0.85, len(deaths))

    data = {"hmd": write_country(tmp_path / "ABC", change=tilt_the_last_year), "sex": "male"}
    forecast = {"jump_off": "observed", "bootstrap": 40, "bootstrap_method": method, "simulations": 1000}
    first = mortcli.project({"data": data, "model": model, "forecast": forecast}, jobs=1).forecast.head(20)
    np.testing.assert_allclose(first["m_p50"], first["m"], rtol=0.01)
