"""One fit, as a Python user holds it."""

from collections.abc import Callable, Mapping
from functools import cached_property
from html import escape
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortcli import limits
from mortcli.actuarial.mortality.basis import MortalityBasis
from mortcli.api.arguments import checked, flag, whole_number
from mortcli.arrays import Array
from mortcli.errors import InputError
from mortcli.fit_failures import attempt
from mortcli.fitting.result import FitResult
from mortcli.forecasting.bootstrap import bootstrap_tasks
from mortcli.forecasting.path_allocation import allocate_paths, stream_of
from mortcli.forecasting.projection import Projection
from mortcli.forecasting.simulation import Simulation
from mortcli.models.family import Fit
from mortcli.parallel.runner import Runner
from mortcli.planning.run_settings import RunSettings
from mortcli.tables.columns import KEYS
from mortcli.tables.data_frames import rows_of_fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataArray

_SHOWN = {"n_obs": ",.0f", "n_params": ".0f", "loglik": ".1f", "bic": ".1f", "mape": ".2f"}


class FittedModel:
    """One model fitted to one population and sex. It forecasts with the settings of its run."""

    def __init__(
        self,
        result: FitResult,
        settings: RunSettings,
        tables: Mapping[str, pd.DataFrame],
        group: Mapping[str, FitResult],
    ) -> None:
        """`group` has the sound fits, by sex, whose paths are drawn in step with this one's."""
        self._result, self._settings, self._all_tables, self._group = result, settings, tables, group
        self.population: str = result.keys.population
        self.sex: str = result.keys.sex
        self.model: str = result.keys.model
        self.estimator: str = result.keys.estimator

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Its own rows of each of the run's tables."""
        return rows_of_fit(self._all_tables, self._result.keys)

    @property
    def parameters(self) -> pd.DataFrame:
        """As in parameters.csv."""
        return self.tables.get("parameters", pd.DataFrame(columns=[*KEYS, "parameter", "index", "value"]))

    @property
    def statistics(self) -> pd.Series:
        """Its row of statistics.csv."""
        return self.tables["statistics"].iloc[0] if "statistics" in self.tables else pd.Series(dtype=object)

    @property
    def status(self) -> str:
        """converged, not_converged or failed."""
        return str(self.statistics.get("status", self._result.status))

    @checked
    def forecast(self, years: int | None = None, *, closed: bool = False) -> "DataArray":
        """Central m by age and year, for so many years after the data. `closed` carries it to the end of life."""
        count, basis = self._years(years), self._basis(closed)
        return self._labelled(self._compute(lambda fit, _: self._projection(count, basis).future), basis)

    @checked
    def simulate(
        self, years: int | None = None, paths: int | None = None, seed: int | None = None, *, closed: bool = False
    ) -> "DataArray":
        """m by path, age and year: for the run's own `paths` and `seed`, the ones behind `project`'s quantiles."""
        count = self._years(years)
        basis = self._basis(closed)
        settings = self._result.recipe.forecast
        paths = whole_number("paths", (settings.simulations or 1000) if paths is None else paths, 1, limits.PATHS)
        seed = whole_number("seed", self._settings.seed if seed is None else seed, 0)
        if (size := paths * count * len(basis.closure.ages)) > limits.HELD_RATES:
            raise InputError(f"{size:,} rates are beyond the limit of {limits.HELD_RATES:,}. Ask for fewer paths.")

        def draw(fit: Fit, runner: Runner) -> Array:
            allocation = allocate_paths(self._group, self.sex, stream_of(fit.recipe, seed))
            tasks = bootstrap_tasks(fit, count, paths, allocation)
            blocks = list(chain.from_iterable(runner.run("Bootstrapping", tasks)))
            return Simulation(self._projection(count, basis), paths, allocation, blocks).first(paths)

        return self._labelled(self._compute(draw), basis)

    @checked
    def plot(self, kind: str | None = None) -> "Figure":
        """One of the report's plots: parameters, components, residuals, forecast, laws or updates."""
        from mortcli.report.plots.canvas import house_style
        from mortcli.report.plots.fits import plots_of_fit

        recipe = self._result.recipe
        plots = plots_of_fit(self.tables, recipe.is_least_squares, recipe.family.plot_labels)
        if not plots:
            raise InputError(f"{self._result.keys} has nothing to plot. {self._result.error}")
        if kind is None:
            kind = next((name for name in ("parameters", "forecast", "residuals") if name in plots), None)
        if str(kind) not in plots:
            raise InputError(f"{self._result.keys} has {', '.join(plots)} to show, not {kind!r}.")
        with house_style():
            figure = plots[str(kind)]().figure
            figure.draw_without_rendering()  # ticks take their style when they are first drawn
        return figure

    def _years(self, years: int | None) -> int:
        return whole_number(
            "years", self._result.recipe.forecast.horizon if years is None else years, 1, limits.HORIZON
        )

    def _basis(self, closed: bool) -> MortalityBasis:
        rules, surface, recipe = self._settings.rules, self._result.surface, self._result.recipe
        return rules.whole_life(surface, recipe) if flag("closed", closed) else rules.fitted_ages(surface, recipe)

    def _projection(self, years: int, basis: MortalityBasis) -> Projection:
        return Projection(self._result, basis, self._result.last_year + years)

    def _compute(self, work: Callable[[Fit, Runner], Array]) -> Array:
        result, rates = self._result, None
        reason = result.fit.convergence_failure if result.fit else result.error
        if fit := result.forecast_fit:
            with Runner() as runner:
                rates, reason = attempt(lambda: work(fit, runner))
        if rates is None:
            raise InputError(f"{result.keys} has no forecast. {reason}")
        return rates

    def _labelled(self, rates: Array, basis: MortalityBasis) -> "DataArray":
        from xarray import DataArray

        surface = self._result.surface
        axes: dict[str, Array] = {"path": np.arange(1, len(rates) + 1)} if rates.ndim == 3 else {}
        axes |= {"age": basis.closure.ages, "year": surface.years[-1] + 1 + np.arange(rates.shape[-1])}
        return DataArray(rates, coords=axes, dims=list(axes), name="m", attrs=self._result.keys._asdict())

    def _summary(self) -> dict[str, str]:
        surface, row = self._result.surface, self.statistics
        lines = {"ages": f"{surface.ages[0]}-{surface.last_age}", "years": f"{surface.years[0]}-{surface.years[-1]}"}
        lines["status"] = self.status
        lines |= {name: format(row[name], how) for name, how in _SHOWN.items() if pd.notna(row.get(name))}
        return lines | ({"message": message} if isinstance(message := row.get("message"), str) and message else {})

    def __repr__(self) -> str:
        return f"<FittedModel {self._result.keys}: {', '.join(map(' '.join, self._summary().items()))}>"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{name}</th><td>{escape(text)}</td></tr>" for name, text in self._summary().items())
        title = escape(f"{self.population} {self.sex}: {self.model} by {self.estimator}")
        return f"<p><b>{title}</b></p><table>{rows}</table>"
