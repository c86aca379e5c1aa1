import json

from mortcli.runs.migration import migrate
from tests.support import ROOT


def format_1():
    return (json.loads((ROOT / "tests/fixtures/format-1" / name).read_text()) for name in ("run.json", "fits.json"))


def test_a_range_of_years_that_was_read_as_one_year_is_dropped_with_a_warning():
    manifest, content = format_1()
    manifest["given"]["data"]["year_weights"] = {"1990_1992": "0", "1985": "0.5"}
    manifest["spec"]["data"]["year_weights"] = {"19901992": 0.0, "1985": 0.5}
    (warning,) = migrate(manifest, content)
    assert "no effect on 1990-1992" in warning.message
    assert manifest["given"]["data"]["year_weights"] == {"1985": "0.5"}
    assert manifest["spec"]["data"]["year_weights"] == {"1985": 0.5}


def test_li_lee_over_unequal_years_is_marked():
    manifest, content = format_1()
    pooled = [record for record in content["fits"] if record["model"] == "li-lee"]
    for row in content["surfaces"][pooled[0]["surface"]]["weights"]:
        row[-1] = 0
    migrate(manifest, content)
    fit = pooled[1]["fit"]
    assert fit["common"]["trend"] == [[*fit["common"]["parameters"]["k"][0][:-1], None]]
    assert "Only some of the pool has 1994" in fit["messages"][-1]["message"]
