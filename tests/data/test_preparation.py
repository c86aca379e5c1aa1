import numpy as np
import pytest

import mortcli
from mortcli.data.expansion import _karup_king
from mortcli.data.synthetic import example_files
from tests.support import ROOT, write_country


def test_karup_king_uses_the_published_multipliers():
    middle = np.array([_karup_king(np.full(3, 5), unit)[5:10] for unit in np.eye(3)])
    # Shryock and Siegel's middle panel.
    expected = [
        [0.064, 0.008, -0.024, -0.032, -0.016],
        [0.152, 0.224, 0.248, 0.224, 0.152],
        [-0.016, -0.032, -0.024, 0.008, 0.064],
    ]
    np.testing.assert_allclose(middle, expected, atol=1e-12)


def punch_holes(deaths, exposures):
    deaths[:, 10] = exposures[:, 10] = np.nan
    deaths[-1, 20] = exposures[-1, 20] = 0
    deaths[5, 3], exposures[5, 3] = 0, 10


def test_holes_get_no_weight_and_are_counted(tmp_path):
    data = {"hmd": write_country(tmp_path / "ABC", change=punch_holes), "sex": "male"}
    results = mortcli.fit({"data": data, "estimator": ["mle", "ls"]})
    assert results.statistics["n_obs"].tolist() == [579, 578]
    assert "20 cells missing" in results.warnings[0]
    assert "1 cell with zero exposure" in results.warnings[0]
    assert "1 cell with zero deaths" in results.statistics["message"][1]


@pytest.mark.parametrize("fill", ["lee-carter", {"years": ["1980-1995", "1996-"], "ages": "60-69"}])
def test_filled_cells_are_close_to_the_truth_and_marked(tmp_path, country, fill):
    data = {"hmd": write_country(tmp_path / "holes", change=punch_holes), "sex": "male", "fill": fill}
    filled, whole = (
        mortcli.fit({"data": one, "model": "lc"}).fitted for one in (data, {"hmd": country, "sex": "male"})
    )
    assert filled["filled"].tolist() == (filled["year"] == 1990).tolist()
    assert (filled["observed"] / whole["observed"] - 1)[filled["filled"]].abs().mean() < 0.04


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("ages", "50-70", "ABC has ages 60-79"),
        ("years", "1990-2020", "ABC has years 1980-2009"),
        ("populations", "ABD", "Did you mean 'ABC'"),
    ],
)
def test_what_the_data_lacks_is_refused_with_what_it_has(country, key, value, message):
    with pytest.raises(mortcli.InputError, match=f"data.{key}: .*{message}"):
        mortcli.fit({"data": {"hmd": country, key: value}})


def test_the_committed_example_is_synthetic_and_is_what_the_generator_makes():
    for name, text in example_files().items():
        assert text.startswith("Synthetic")
        assert (ROOT / "data" / name).read_text() == text, "run make generated"
