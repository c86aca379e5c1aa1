"""From fits to all their tables: the stages that fit, project and update share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mortcli.arrays import Array
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.outliers import outlier_cautions
from mortcli.parallel.runner import Runner
from mortcli.pipeline.forecast_task import seconds_to_value
from mortcli.pipeline.refits import batches, conclude_in_stages
from mortcli.pipeline.series_task import Case, Concluded, Conclusion, conclude
from mortcli.rows import Keys, Rows
from mortcli.runs.writer import Retention, RunWriter
from mortcli.spec.schema import Spec
from mortcli.tables.scheme import describe_scheme
from mortcli.tables.shocks import shocks_note
from mortcli.tables.statistics import statistics_rows
from mortcli.valuation.scheme_study import SchemeResult


class Tabulated(NamedTuple):
    rows: Rows
    conclusions: list[Conclusion]


def tabulate(
    spec: Spec, cases: Sequence[Case], runner: Runner, writer: RunWriter, member_ids: Array | None = None
) -> Tabulated:
    details, conclusions, notes = Rows(), [], dict[str, list[Diagnostic]]()
    for case, (conclusion, chunk, record) in zip(cases, _concluded(spec, cases, runner, writer.retention), strict=True):
        conclusions.append(conclusion)
        _gather(details, notes, writer.take(chunk), case.keys.model)
        if record:
            writer.store(record)
    for keys, part in _schemes(spec, cases, conclusions, member_ids) if member_ids is not None else ():
        _gather(details, notes, part, keys.model)
    rows = statistics_rows([one.standing for one in conclusions])
    rows.extend(details)
    rows.diagnostics += _attributed(notes)

    sound = [
        (case, one.shock_years) for case, one in zip(cases, conclusions, strict=True) if one.shock_years is not None
    ]
    rows.diagnostics[:0] = shocks_note([(case.recipe.label, years) for case, years in sound], spec.shocks_key)
    judged = {
        (case.surface.name, years): case.surface for case, years in sound if not case.recipe.family.discounts_shocks
    }
    ordinary = [surface.without_years(years) for (_, years), surface in judged.items()]
    named = {year for case in cases for year in case.recipe.forecast.shock_years}
    rows.diagnostics += outlier_cautions(ordinary, named, spec.shocks_key)
    return Tabulated(rows, conclusions)


def _gather(rows: Rows, notes: dict[str, list[Diagnostic]], part: Rows, model: str) -> None:
    rows.extend(replace(part, diagnostics=[one for one in part.diagnostics if one.is_warning]))
    notes.setdefault(model, []).extend(one for one in part.diagnostics if one.severity == "note")


def _attributed(by_model: Mapping[str, Sequence[Diagnostic]]) -> Iterator[Diagnostic]:
    """A note that is not true of every model names those that it is true of."""
    for note in dict.fromkeys(note for notes in by_model.values() for note in notes):
        models = [model for model, notes in by_model.items() if note in notes]
        yield note if len(models) == len(by_model) else note.about(f"For {', '.join(models)} only")


def _concluded(spec: Spec, cases: Sequence[Case], runner: Runner, retention: Retention) -> Iterator[Concluded]:
    valued = any(case.portfolio for case in cases)
    if (
        spec.joins_sexes
        or any(case.recipe.forecast.bootstrap for case in cases)
        or (valued and spec.value_at_risk.scenarios)
    ):
        for batch in batches(spec, cases):
            yield from conclude_in_stages(spec, batch, runner, retention)
        return
    seconds = sum(seconds_to_value(case.surface, case.recipe, case.portfolio) for case in cases)
    tasks = [partial(conclude, case, spec, retention) for case in cases]
    yield from runner.stream("Projecting" if valued else "Fitting", tasks, seconds)


def _schemes(
    spec: Spec, cases: Sequence[Case], conclusions: Sequence[Conclusion], member_ids: Array
) -> Iterator[tuple[Keys, Rows]]:
    groups = dict[Keys, dict[Keys, SchemeResult | None]]()
    for case, conclusion in zip(cases, conclusions, strict=True):
        if case.portfolio and case.portfolio.scheme:
            groups.setdefault(case.keys._replace(sex=""), {})[case.keys] = conclusion.scheme
    levels = {case.keys._replace(sex=""): case.recipe.forecast.quantiles for case in cases}
    for keys, by_sex in groups.items():
        yield keys, describe_scheme(by_sex, member_ids, levels[keys], spec.value_at_risk.level)
