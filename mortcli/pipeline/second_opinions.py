"""The second opinion of `project`: one reference for each series, beside each of its other models."""

from collections.abc import Sequence
from functools import partial

from mortcli.actuarial.contracts.single_life import Life, Portfolio
from mortcli.attempts import attempt
from mortcli.data.expansion import expand
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.forecasting.life_table_rules import fractional_age_for
from mortcli.parallel.runner import Runner
from mortcli.pipeline.series_task import Case, Conclusion
from mortcli.planning.portfolios import closure_for
from mortcli.rows import Rows
from mortcli.spec.schema import Spec
from mortcli.tables.second_opinion import describe_opinion
from mortcli.validation.second_opinion import Opinion, form_opinion, populations_own, reference_recipe

_SECONDS = 0.3  # for one series


def review(spec: Spec, cases: Sequence[Case], conclusions: Sequence[Conclusion], runner: Runner) -> Rows:
    """Nothing here can fail a run."""
    checked = [
        (case, populations_own(case.portfolio).lives, found.to_check)
        for case, found in zip(cases, conclusions, strict=True)
        if case.portfolio and found.to_check is not None
    ]
    tasks = {_data_of(case.surface): partial(_opinion, spec, case.surface, lives) for case, lives, _ in checked}
    opinions, rows = runner.run("Second opinion", list(tasks.values()), _SECONDS * len(tasks)), Rows()
    by_data = dict(zip(tasks, opinions, strict=True))
    for case, lives, values in checked:
        opinion, error = by_data[_data_of(case.surface)]
        if opinion:
            found = describe_opinion(lives, values, opinion, int(case.surface.years[-1]), bool(spec.basis))
            rows.extend(found.labelled(case.keys))
        else:
            rows.diagnostics.append(
                Diagnostic.note("no-second-opinion", f"{case.surface.name} has no second opinion. {error}")
            )
    return rows


def _data_of(surface: Surface) -> tuple[str, int, int]:
    """After an update that failed, one model's years can differ from another's."""
    return surface.name, int(surface.years[0]), int(surface.years[-1])


def _opinion(spec: Spec, data: Surface, lives: Sequence[Life]) -> tuple[Opinion | None, str]:
    def work() -> Opinion:
        surface, recipe = expand(data, "spline"), reference_recipe(data)
        basis = fractional_age_for(spec.fractional_age, surface, recipe)
        return form_opinion(surface, Portfolio(lives, closure_for(spec, surface, recipe), basis), spec.seed)

    return attempt(work)
