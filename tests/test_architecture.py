import ast
from graphlib import TopologicalSorter

from tests.support import ROOT

# Each package may import only the ones listed for it. docs/architecture.md explains why.
ALLOWED = {
    "actuarial": set(),
    "api": {
        "actuarial",
        "fitting",
        "forecasting",
        "models",
        "parallel",
        "pipeline",
        "planning",
        "report",
        "runs",
        "spec",
        "tables",
    },
    "cli": {"commands", "pipeline", "report", "runs", "spec"},
    "commands": {
        "data",
        "fitting",
        "forecasting",
        "parallel",
        "pipeline",
        "planning",
        "readers",
        "report",
        "runs",
        "spec",
        "tables",
        "validation",
        "valuation",
    },
    "data": set(),
    "distributions": set(),
    "fitting": {"data", "distributions", "models", "settings", "solvers"},
    "forecasting": {"actuarial", "data", "fitting", "models", "settings"},
    "models": {"data", "distributions", "settings", "solvers", "timeseries"},
    "parallel": set(),
    "pipeline": {
        "actuarial",
        "data",
        "fitting",
        "forecasting",
        "models",
        "parallel",
        "planning",
        "report",
        "runs",
        "spec",
        "tables",
        "validation",
        "valuation",
    },
    "planning": {
        "actuarial",
        "data",
        "fitting",
        "forecasting",
        "models",
        "parallel",
        "readers",
        "runs",
        "settings",
        "solvers",
        "spec",
        "validation",
        "valuation",
    },
    "readers": {"data"},
    "report": {"models", "runs", "tables"},
    "runs": {"data", "fitting", "settings", "spec", "tables"},
    "settings": set(),
    "solvers": {"data", "distributions", "settings"},
    "spec": {"models", "settings", "tables"},
    "tables": {"actuarial", "forecasting", "models", "valuation"},
    "timeseries": {"distributions"},
    "validation": {"actuarial", "data", "fitting", "forecasting", "models", "settings", "valuation"},
    "valuation": {"actuarial", "fitting", "forecasting", "models", "settings"},
}


def imports():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "mortcli").rglob("*.py")
    }
    for name, path in modules.items():
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        names = {
            found for node in nodes for alias in node.names for found in (node.module, f"{node.module}.{alias.name}")
        }
        yield name, names & modules.keys()


def test_packages_import_only_downwards_and_modules_have_no_cycle():
    graph = dict(imports())
    TopologicalSorter(graph).prepare()
    for name, imported in graph.items():
        package = name.split(".")[1]
        used = {other.split(".")[1] for other in imported} & ALLOWED.keys()
        assert package not in ALLOWED or used - {package} <= ALLOWED[package], name


def test_only_the_catalogue_knows_the_families():
    interface = {"catalogue", "family", "paths", "statistics"}
    for name, imported in imports():
        known = {other.split(".")[2] for other in imported if other.startswith("mortcli.models.")}
        assert name.startswith("mortcli.models.") or known <= interface, name
