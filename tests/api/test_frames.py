import numpy as np
import pandas as pd
import pytest

import mortcli
from mortcli import InputError
from tests.support import simulate

SURFACE = simulate("lc")[0]


def wide(grid):
    return pd.DataFrame(grid, index=SURFACE.ages, columns=SURFACE.years)


def long():
    columns = {"deaths": wide(SURFACE.deaths).stack(), "exposure": wide(SURFACE.exposures).stack()}
    return pd.DataFrame(columns).rename_axis(["age", "year"])


SHAPES = {
    "long": lambda: {"table": long().reset_index()},
    "indexed": lambda: {"table": long()},
    "shuffled": lambda: {"table": long().reset_index().sample(frac=1, random_state=1)},
    "indexed and kept": lambda: {"table": long().reset_index().set_index(["age", "year"], drop=False)},
    "wide": lambda: {"deaths": wide(SURFACE.deaths), "exposures": wide(SURFACE.exposures)},
    "by sex": lambda: {"deaths": {"male": wide(SURFACE.deaths)}, "exposures": {"male": wide(SURFACE.exposures)}},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_frame_is_read_exactly(shape):
    fitted = mortcli.fit({"data": SHAPES[shape](), "model": "lc"}, jobs=1).fitted
    np.testing.assert_array_equal(fitted.pivot(index="age", columns="year", values="observed"), SURFACE.rates)


def test_a_yield_curve_may_be_a_frame():
    curve = pd.DataFrame({"term": [1, 30], "rate": [0.03, 0.03]})
    annuities = [{"name": "curve", "yield_curve": curve}, {"name": "flat", "interest": 0.03}]
    spec = {"data": {"table": long()}, "annuities": annuities, "forecast": {"simulations": 0}}
    first, second = mortcli.project(spec, jobs=1).annuities["value"]
    assert first == pytest.approx(second)


def test_a_bad_frame_is_named():
    with pytest.raises(InputError, match=r"DataFrame data\.table"):
        mortcli.fit({"data": {"table": long().assign(deaths=-1)}})


def test_a_run_from_a_frame_projects_and_asks_for_it_again_to_update(tmp_path):
    early = long().query("year < 2008")
    mortcli.fit({"data": {"table": early}, "model": "lc"}, out=tmp_path / "run", jobs=1)
    assert not mortcli.project({"forecast": {"simulations": 0}}, from_run=tmp_path / "run", jobs=1).failures
    with pytest.raises(InputError, match=r"Give data\.table again"):
        mortcli.update(from_run=tmp_path / "run")
    updated = mortcli.update({"data": {"table": long()}}, from_run=tmp_path / "run", jobs=1)
    assert updated.updates["last_year"].tolist() == [2007, 2008, 2009]


def test_row_numbers_are_not_taken_for_ages():
    with pytest.raises(InputError, match="counts its rows"):
        mortcli.fit({"data": {"rates": wide(SURFACE.rates).reset_index(drop=True)}})


def test_a_line_break_in_an_unused_cell_does_no_harm():
    assert not mortcli.fit({"data": {"table": long().assign(note="a\nb")}, "model": "lc"}, jobs=1).failures


def test_giving_the_frame_again_keeps_the_other_settings():
    settings = {"model": "lc", "forecast": {"lookback": 10}, "update": {"strategy": "refit"}}
    early = mortcli.fit(settings | {"data": {"table": long().query("year < 2008")}}, jobs=1)
    updated = mortcli.update({"data": {"table": long()}}, from_run=early, jobs=1)
    pd.testing.assert_frame_equal(
        updated.forecast, mortcli.fit(settings | {"data": {"table": long()}}, jobs=1).forecast
    )
