"""Running the second opinion: one reference for each series, beside each of its other models."""

from collections.abc import Sequence
from functools import partial

from mortcli.fit_failures import attempt
from mortcli.parallel.runner import Runner
from mortcli.pipeline.series_task import SeriesResult
from mortcli.planning.fit_jobs import FitJob
from mortcli.planning.run_settings import RunSettings
from mortcli.rows import Rows
from mortcli.validation.second_opinion import compare_with_opinion, form_opinion, lives_to_check, no_opinion_note

_SECONDS = 0.3  # for one series


def second_opinions(
    jobs: Sequence[FitJob], series: Sequence[SeriesResult], settings: RunSettings, runner: Runner
) -> Rows:
    """Check each fit against the reference model. A failure here is noted, and cannot fail the run."""
    checked = [
        (job, job.portfolio, result.to_check)
        for job, result in zip(jobs, series, strict=True)
        if job.portfolio and result.to_check is not None
    ]
    tasks = {
        _data_of(job): partial(
            form_opinion,
            job.surface,
            lives_to_check(portfolio),
            settings.rules,
            settings.seed,
            job.recipe.forecast.shock_half_life,
        )
        for job, portfolio, _ in checked
    }
    formed = runner.run("Second opinion", [partial(attempt, task) for task in tasks.values()], _SECONDS * len(tasks))
    rows, opinions = Rows(), dict(zip(tasks, formed, strict=True))
    for job, portfolio, values in checked:
        opinion, error = opinions[_data_of(job)]
        if opinion:
            rows.extend(compare_with_opinion(portfolio, values, opinion, int(job.surface.years[-1])).labelled(job.keys))
        else:
            rows.diagnostics.append(no_opinion_note(job.surface, error))
    return rows


def _data_of(job: FitJob) -> tuple[str, int, int, float]:
    """A key for the series and its years. After an update that failed, one model's years can differ from another's."""
    years = job.surface.years
    return job.surface.name, int(years[0]), int(years[-1]), job.recipe.forecast.shock_half_life
