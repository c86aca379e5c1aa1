"""`check`: everything that the commands verify, and none of their work."""

from dataclasses import dataclass
from pathlib import Path

from mortcli.commands.backtest import plan_backtest
from mortcli.commands.project import plan_project
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.shock_years import passing_years
from mortcli.parallel.runner import Runner
from mortcli.readers.tabular.layout import Layout
from mortcli.runs import run_folder
from mortcli.spec.loading import Request
from mortcli.wording import counted, spans


@dataclass(frozen=True)
class Checked:
    lines: list[str]
    warnings: list[Diagnostic]


def check(request: Request) -> Checked:
    plan = plan_project(request, Runner(1))
    spec = plan.loaded.spec
    if spec.output:
        run_folder.check_destination(Path(spec.output))
        run_folder.stored_manifest(Path(spec.output))
    surfaces = {surface.name: surface for surface in plan.surfaces}
    lines = [f"read: {one['path']}: {Layout(**layout)}" for one in plan.inputs for layout in one.get("read_as", ())]
    lines += [
        f"data: {name}, ages {surface.ages[0]}-{surface.last_age}, years {surface.years[0]}-{surface.years[-1]}, "
        f"{counted(int((surface.weights > 0).sum()), 'cell')} with weight"
        for name, surface in surfaces.items()
    ]
    for entry in plan.entries:
        cohort = f", cohort: {entry.options.cohort}" if entry.recipe.model.has_ridge else ""
        members = f" ({', '.join(member.label for member in entry.members)})" if entry.members else ""
        lines.append(f"model: {entry.label}{members} by {entry.estimator}{cohort}")
    passing = {year for entry in plan.entries for one in surfaces.values() for year in passing_years(one, entry.recipe)}
    if passing:
        lines.append(f"shocks: {spans(passing)} will be treated as passing")
    if surfaces:
        lines.append(f"fit: {counted(len(surfaces) * len(plan.entries), 'fit')}")
    diagnostics = list(dict.fromkeys(plan.diagnostics))
    lines += [one.message for one in diagnostics if one.severity == "note"] + plan.outline
    if spec.given("backtest"):
        lines += plan_backtest(request, Runner(1)).outline
    return Checked(lines, [one for one in diagnostics if one.is_warning])
