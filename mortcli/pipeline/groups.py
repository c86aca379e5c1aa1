"""Series that are worked on together: the sexes of a population whose paths move in step."""

from collections.abc import Sequence

from mortcli.forecasting.path_allocation import stream_of
from mortcli.planning.fit_jobs import FitJob
from mortcli.planning.run_settings import RunSettings
from mortcli.valuation.model_rates import ModelRates


def group_rates(group: Sequence[FitJob], settings: RunSettings) -> ModelRates:
    """As far ahead as any of its sexes needs. With nothing to value, paths are drawn only to be saved."""
    recipe = group[0].recipe
    return ModelRates(
        fits={job.surface.sex: job.fit() for job in group},
        last_year=max(job.last_year for job in group),
        simulations=recipe.forecast.simulations if group[0].portfolio or recipe.forecast.save_paths else 0,
        stream=stream_of(recipe, settings.seed),
    )
