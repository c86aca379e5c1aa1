"""A copy of the package, with one more module and one more line in its catalogue."""

import shutil

import numpy as np
import pytest

from tests.support import ROOT, process, table, write_country

SPEC = """
data: {hmd: ABC, sex: male, years: 1980-2005}
model: [flat, {name: ensemble, members: [flat, lc]}]
forecast: {horizon: 10, bootstrap: 60, simulations: 600, save_paths: 2}
annuities: [{interest: 3%}]
value_at_risk: {scenarios: 5}
"""


def test_a_new_family_needs_only_its_line_in_the_catalogue(tmp_path):
    models = shutil.copytree(ROOT / "mortcli", tmp_path / "mortcli") / "models"
    shutil.copy(ROOT / "tests/models/flat_family.py", models)
    line = 'MODELS = {\n    "flat": CatalogueEntry(family="flat_family:FlatFit"),'
    (models / "catalogue.py").write_text((models / "catalogue.py").read_text().replace("MODELS = {", line))
    write_country(tmp_path / "ABC")
    (tmp_path / "spec.yaml").write_text(SPEC)
    for command in (
        "project spec.yaml --out first --report",
        "project --from first --out reloaded",
        "update --from first --years 1980- --out updated",
        "backtest spec.yaml --set backtest.origins=2000 --out tested",
    ):
        result = process(*command.split(), "--jobs", 1, cwd=tmp_path)
        assert result.returncode == 0, result.stderr

    def flat(folder, name):
        return table(tmp_path / folder, name).query("model == 'flat'")

    totals = flat("first", "fitted").groupby("age")[["deaths", "exposure"]].sum()
    level = flat("first", "parameters")
    np.testing.assert_allclose(level["value"], totals["deaths"] / totals["exposure"])
    assert (level["se"] / level["value"] * np.sqrt(totals["deaths"].to_numpy())).mean() == pytest.approx(1, abs=0.1)
    rates = flat("first", "forecast").query("age == 70 and year == 2030")
    assert np.log(rates["m_p95"] / rates["m_p5"]).item() == pytest.approx(2 * 1.645 * 0.05, rel=0.15)
    for name in ("annuities", "value_at_risk", "paths"):
        assert (tmp_path / f"first/{name}.csv").read_bytes() == (tmp_path / f"reloaded/{name}.csv").read_bytes()
    assert flat("updated", "updates")["last_year"].tolist() == [2005, 2006, 2007, 2008, 2009]
    assert flat("tested", "backtest")["bias"].gt(0).all()  # it misses the improvement
