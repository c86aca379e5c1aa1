"""A backtest's scores by origin and horizon, by band of ages, and cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortcli.actuarial.mortality.checks import check_q_cap
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.life_table import life_expectancy, single_ages
from mortcli.arrays import Array
from mortcli.choices import FractionalAgeAssumption
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import keys_of
from mortcli.forecasting.life_table_rules import fractional_age_for
from mortcli.rows import Rows, by_cell
from mortcli.settings.value_types import Span
from mortcli.validation.backtest import Backtest, Trial
from mortcli.validation.scores import Comparison, by_horizon, cell_scores

_BAND = 10


@dataclass(frozen=True)
class Scorecard:
    age: int  # of the life expectancy that is scored
    fractional_age: FractionalAgeAssumption
    age_bands: Sequence[Span] | None = None
    shock_years: Sequence[int] = ()

    def run(self, backtest: Backtest) -> Rows:
        rows = Rows()
        with np.errstate(all="ignore"):
            for trial in backtest.trials():
                rows.extend(self._describe(backtest, trial))
        return rows.labelled(keys_of(backtest.sample.series.raw, backtest.recipe))

    def _describe(self, backtest: Backtest, trial: Trial) -> Rows:
        rows = Rows()
        future = trial.future
        compared = trial.compared
        levels = backtest.recipe.forecast.quantiles
        source = {"strategy": backtest.strategy, "origin": trial.origin}
        place = source | {"horizon": future.years - trial.origin}
        shock = {"shock": np.isin(future.years, self.shock_years)}
        if trial.shock_free.fallback:
            rows.diagnostics.append(
                Diagnostic.warning("shocks-taken-as-lasting", f"At origin {trial.origin}: {trial.shock_free.fallback}")
            )
        if compared is None:
            rows.add("backtest", place | {"status": trial.status, "message": trial.message} | shock)
            return rows
        if trial.failed_refits:
            rows.diagnostics.append(
                Diagnostic.warning(
                    "refits-failed",
                    f"{trial.failed_refits} bootstrap refits failed at origin {trial.origin} and are left out.",
                )
            )
        fractional_age, models_own = (
            fractional_age_for(self.fractional_age, future, recipe) for recipe in (None, backtest.recipe)
        )
        rows.diagnostics += check_q_cap(
            future.ages, future.widths, np.fmax(compared.central, compared.observed), fractional_age
        )
        expected = self._life_expectancy(compared.central, future, models_own)
        errors = {"life_expectancy_error": expected - self._life_expectancy(compared.observed, future, fractional_age)}
        cells = cell_scores(compared, future.widths, (levels[0], levels[-1]))
        scores = by_horizon(cells, np.ones(len(future.ages), dtype=bool))
        rows.add(
            "backtest", place | {"status": trial.status} | scores | errors | {"message": ""} | shock | trial.path_scores
        )
        for first, last in self._bands(future):
            scores = by_horizon(cells, (future.ages >= first) & (future.ages <= last))
            rows.add("backtest_ages", place | {"first_age": first, "last_age": last} | scores | shock)
        grids = _grids(compared) | {"shock": np.broadcast_to(shock["shock"], compared.central.shape)}
        rows.add("backtest_forecasts", source | by_cell(future.ages, future.years, **grids))
        return rows

    def _life_expectancy(self, rates: Array, future: Surface, fractional_age: FractionalAge) -> Array:
        """Life expectancy within the fitted ages, so that the observed figure owes nothing to a closure."""
        age = int(np.clip(self.age, future.ages[0], future.ages[-1]))
        singles = single_ages(rates.T, future.widths, fractional_age)[:, age - future.ages[0] :]
        return life_expectancy(singles, fractional_age.after(age), singles.shape[1])

    def _bands(self, future: Surface) -> list[tuple[int, int]]:
        youngest, oldest = int(future.ages[0]), future.last_age
        tens = [(start, start + _BAND - 1) for start in range(youngest - youngest % _BAND, oldest + 1, _BAND)]
        bands = [
            (max(first or 0, youngest), min(oldest if last is None else last, oldest))
            for first, last in self.age_bands or tens
        ]
        return [(first, last) for first, last in bands if first <= last]


def _grids(compared: Comparison) -> dict[str, Array]:
    bounds = {name: getattr(compared, name) for name in ("lower", "upper", "rate_lower", "rate_upper")}
    return {"observed": compared.observed, "m": compared.central} | bounds
