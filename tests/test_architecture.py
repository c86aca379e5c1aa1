import ast
import re
from functools import cache
from graphlib import TopologicalSorter

from tests.support import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text()
# The packages as the page lists them, each with the number of its row.
ROWS = {
    package: number
    for number, names in enumerate(
        re.findall(r"^\| (`.*?) \|", PAGE.split("## The packages")[1].split("\n## ")[0], re.M)
    )
    for package in re.findall(r"`(\w+)`", names)
}
# These import less than their place in the table would allow.
ONLY = {
    "actuarial": set(),
    "distributions": set(),
    "readers": {"data"},
    "spec": {"settings", "models", "tables"},
    "report": {"runs", "tables", "models"},
    "cli": {"commands", "pipeline", "report", "runs", "spec"},
}


@cache
def imports():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "mortcli").rglob("*.py")
    }
    graph = {}
    for name, path in modules.items():
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        names = {
            found for node in nodes for alias in node.names for found in (node.module, f"{node.module}.{alias.name}")
        }
        graph[name] = names & modules.keys()
    return graph


def test_packages_import_only_downwards_and_modules_have_no_cycle():
    assert set(ROWS) == {path.parent.name for path in (ROOT / "mortcli").glob("*/__init__.py")}
    TopologicalSorter(imports()).prepare()
    for name, imported in imports().items():
        if (package := name.split(".")[1]) in ROWS:
            used = {other.split(".")[1] for other in imported} & ROWS.keys() - {package}
            assert all(ROWS[other] >= ROWS[package] for other in used), name
            assert used <= ONLY.get(package, used), name


def test_only_the_catalogue_knows_the_families():
    interface = {"catalogue", "coming_year", "family", "forecast_parameters", "paths", "statistics"}
    for name, imported in imports().items():
        known = {other.split(".")[2] for other in imported if other.startswith("mortcli.models.")}
        assert name.startswith("mortcli.models.") or known <= interface, name


def test_the_page_names_only_files_that_exist():
    named = set(re.findall(r"`(\w+/[\w/]+\.py)`", PAGE))
    assert [name for name in named if not any((folder / name).exists() for folder in (ROOT, ROOT / "mortcli"))] == []
