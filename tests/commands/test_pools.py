"""A pool is fitted once, however many series it has."""

from unittest.mock import Mock

import pytest

import mortcli
from mortcli.models.li_lee import fit as li_lee
from mortcli.models.structural import fit as structural
from mortcli.pipeline import groups
from tests.support import contents, quick_project, write_country

SHARED_STEPS = [
    pytest.param("li-lee", li_lee, "fit_common_factor", 1, id="li-lee"),
    pytest.param({"name": "li-lee", "pool": "populations"}, li_lee, "fit_common_factor", 2, id="by sex"),
    pytest.param({"name": "ensemble", "members": ["lc", "li-lee"]}, li_lee, "fit_common_factor", 1, id="a member"),
    pytest.param({"name": "structural", "pool": "sexes"}, structural, "filter_and_smooth", 3, id="structural"),
]


@pytest.mark.parametrize(("model", "module", "step", "pools"), SHARED_STEPS)
def test_in_a_fit_an_update_and_a_backtest(tmp_path, monkeypatch, model, module, step, pools):
    for seed, name in enumerate(("AAA", "BBB", "CCC")):
        write_country(tmp_path / "hmd" / name, seed=seed, n_ages=8)
    monkeypatch.setattr(module, step, counter := Mock(wraps=getattr(module, step)))
    spec = {"data": {"hmd": tmp_path / "hmd"}, "model": model, "forecast": {"simulations": 0, "horizon": 2}}

    def count(command, *arguments, **options):
        counter.reset_mock()
        results = command(*arguments, **options, jobs=1)
        assert not results.failures
        return counter.call_count / pools, results

    fits, earlier = count(mortcli.fit, spec | {"data": spec["data"] | {"years": "1980-2007"}})
    assert (fits, len(earlier.fits)) == (1, 6)
    # Two new years. A stored structural fit is filtered again too, as it is opened.
    assert count(mortcli.update, spec, from_run=earlier)[0] == 2 + (module is structural)
    for strategy in ("refit", "invariant"):
        assert count(mortcli.backtest, spec | {"backtest": {"origins": [2000, 2001], "strategy": strategy}})[0] == 2


def test_results_do_not_depend_on_how_many_pooled_fits_are_held(tmp_path, monkeypatch):
    for seed, name in enumerate(("AAA", "BBB", "CCC")):
        write_country(tmp_path / "hmd" / name, seed=seed, n_ages=8)
    models = ["lc", "li-lee", {"name": "li-lee", "label": "sexes", "pool": "sexes"}]
    spec = {"data": {"hmd": tmp_path / "hmd"}, "model": models, "forecast": {"simulations": 10}, "join_sexes": True}
    quick_project(spec, out=tmp_path / "together")
    monkeypatch.setattr(groups, "_MOST_POOLED_FITS", 1)
    assert len(quick_project(spec, out=tmp_path / "apart").statistics) == 18
    assert contents(tmp_path / "apart", "*.csv") == contents(tmp_path / "together", "*.csv")
