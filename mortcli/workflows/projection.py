"""From one fit to its forecast and valuation tables."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from mortcli.actuarial.basis import Basis
from mortcli.actuarial.life_table import death_probability, life_table, single_ages
from mortcli.actuarial.portfolio import Life, Portfolio
from mortcli.actuarial.table_cautions import cap_caution, early_end_caution
from mortcli.arrays import Array, Integers
from mortcli.errors import FitError
from mortcli.estimation.fit import Fit
from mortcli.forecast.cautions import forecast_cautions
from mortcli.forecast.forecaster import Forecaster
from mortcli.quantiles import quantiles_in_place
from mortcli.randomness import Stream
from mortcli.spec.entries import Entry
from mortcli.workflows.bases import basis_for
from mortcli.workflows.bootstrap import Block
from mortcli.workflows.capital import describe_value_at_risk
from mortcli.workflows.jobs import Keys, settings_of
from mortcli.workflows.law_tables import describe_laws
from mortcli.workflows.rows import Columns, Rows, by_cell, quantile_columns
from mortcli.workflows.simulation import draw_paths, simulate
from mortcli.workflows.value_at_risk import Scenarios

_TREND_STEP = 5
_INDEX_PATHS = 5000
_HISTOGRAM_BINS = 40
_UNBELIEVABLE_AGE = 115


def _require_finite(what: str, *arrays: Array, remedy: str = "") -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise FitError(
            f"Some simulated {what} are not finite. Choose a tamer index process or a shorter forecast.horizon{remedy}."
        )


@dataclass(frozen=True)
class Projection:
    """Without a `portfolio` it is the central forecast alone, over the fitted ages."""

    keys: Keys
    entry: Entry
    fit: Fit
    stream: Stream
    fractional_age: str
    law_replicates: int = 0
    portfolio: Portfolio | None = None
    risk_level: float = 0.995
    blocks: Sequence[Block] = ()
    scenarios: Sequence[Scenarios] = ()

    @property
    def basis(self) -> Basis:
        return basis_for(self.fractional_age, self.fit.surface, self.entry)

    @property
    def paths(self) -> int:
        return self.entry.forecast.simulations if self.portfolio else 0

    @property
    def years(self) -> int:
        """The horizon, or longer if a life that is valued outlives it."""
        needed = self.portfolio.last_year - int(self.fit.surface.years[-1]) if self.portfolio else 0
        return max(self.entry.forecast.horizon, needed)

    def tables(self) -> Rows:
        surface, forecaster = self.fit.surface, Forecaster(self.fit, settings_of(self.entry))
        history, central = forecaster.history(), forecaster.central(self.years)
        if not (np.isfinite(central) & (central > 0)).all():
            raise FitError("The forecast overflows. Use cohort: stable, another index process, or a shorter horizon.")
        rows = describe_laws(
            self.keys, forecaster, self.law_replicates, self.stream.child(surface.population, surface.sex)
        )
        notes = forecast_cautions(forecaster, history, central, intervals=self.paths > 0)
        rows.warnings += [f"{self.keys}: {note}" for note in notes]
        self._add_indices(rows, forecaster)
        if self.portfolio:
            self._add_valuations(rows, forecaster, self.portfolio, np.hstack([history, central]))
        else:
            q = death_probability(central.T, surface.widths, self.basis).T
            rows.warnings += self._capped(surface.ages, surface.widths, central)
            rows.add(
                "forecast",
                self.keys,
                by_cell(surface.ages, forecaster.first_year + np.arange(self.years), m=central, q=q),
            )
        return rows

    def _add_indices(self, rows: Rows, forecaster: Forecaster) -> None:
        surface, levels = self.fit.surface, self.entry.forecast.quantiles
        for number, member in enumerate(forecaster.members, start=1):
            prefix = f"member{number}." if self.fit.members else ""
            for model in member.index_models:
                end = int(surface.years[-1]) + self.years - (int(surface.ages[0]) if model is member.cohort else 0)
                times = np.arange(model.first, end + 1)
                central, ahead = model.path(model.first, len(times))[:, :, 0], times > model.last
                bands = np.full((len(times), len(model.names), len(levels)), np.nan)
                if self.paths:
                    drawn = model.stream(
                        model.last + 1, min(self.paths, _INDEX_PATHS), self.stream.child(*model.names).generator()
                    )
                    for at in np.flatnonzero(ahead).tolist():
                        bands[at] = quantiles_in_place(next(drawn), levels)
                    _require_finite("indices", bands[ahead])
                correlations = model.mixing @ model.mixing.T
                for at, (name, process) in enumerate(zip(model.names, model.processes, strict=True)):
                    columns = {"parameter": prefix + name, "index": times, "value": central[:, at], "projected": ahead}
                    rows.add(
                        "indices", self.keys, columns | (quantile_columns(levels, bands[:, at]) if self.paths else {})
                    )
                    described = {"series": prefix + name, "process": process.name, "drift": process.drift}
                    described |= {
                        "drift_se": process.drift_se,
                        "sd": process.sd,
                        "last": model.last,
                    } | process.estimates
                    pairs = zip(model.names[: min(at, 5)], correlations[at], strict=False)
                    rows.add(
                        "processes", self.keys, described | {f"correlation_{other}": value for other, value in pairs}
                    )

    def _add_valuations(self, rows: Rows, forecaster: Forecaster, portfolio: Portfolio, rates: Array) -> None:
        surface, closure, levels = self.fit.surface, portfolio.closure, self.entry.forecast.quantiles
        start, n_past = int(surface.years[0]), len(surface.years)
        closed, years = closure.close(rates.T).T, forecaster.first_year + np.arange(self.years)
        lives = [*portfolio.lives, *self._trend(portfolio, years)]
        everything = replace(portfolio, lives=lives)
        values = everything.value(start, closed)
        if not np.isfinite(values).all():
            raise FitError("A valuation is infinite: payments grow faster than interest and mortality. Set a term.")

        q = death_probability(closed[:, n_past:].T, closure.widths, self.basis).T
        rows.warnings += self._capped(closure.ages, closure.widths, closed)
        forecast = by_cell(closure.ages, years, m=closed[:, n_past:], q=q)
        summary: Columns = {"value": values, "mean": np.full(len(lives), np.nan), "sd": np.full(len(lives), np.nan)}
        summary |= quantile_columns(levels, np.full((len(lives), len(levels)), np.nan))
        paths: Array = np.empty((len(lives), 0))
        if self.paths:
            chunks = draw_paths(forecaster, self.years, self.paths, self.blocks, self.stream)
            simulated = simulate(chunks, everything, forecaster.first_year, closed[:, :n_past], levels)
            paths = simulated.values
            _require_finite("values", paths, paths.std(axis=1), remedy=", or set a term")
            _require_finite("rates", simulated.rate_quantiles)
            forecast |= quantile_columns(
                levels, simulated.rate_quantiles.transpose(1, 0, 2).reshape(-1, len(levels)), "m_"
            )
            summary |= {"mean": paths.mean(axis=1), "sd": paths.std(axis=1)} | quantile_columns(
                levels, quantiles_in_place(paths, levels)
            )

        rows.warnings += self._beyond_belief(lives, summary)
        rows.warnings += self._early_end(forecaster, portfolio, values[: len(portfolio.lives)])
        rows.add("forecast", self.keys, forecast)
        rows.add("q_table", self.keys, {"age": closure.ages} | {str(year): q[:, at] for at, year in enumerate(years)})
        rows.add("improvement", self.keys, by_cell(closure.ages, years[1:], improvement=1 - q[:, 1:] / q[:, :-1]))
        self._add_values(rows, lives, len(portfolio.lives), summary, paths)
        self._add_life_tables(rows, portfolio, start, closed)
        if self.scenarios:
            rows.extend(
                describe_value_at_risk(self.keys, portfolio, start, closed, paths, self.scenarios, self.risk_level)
            )

    def _capped(self, ages: Integers, widths: Integers, rates: Array) -> list[str]:
        return [f"{self.keys}: {note}" for note in cap_caution(ages, widths, rates, self.basis)]

    def _early_end(self, forecaster: Forecaster, portfolio: Portfolio, values: Array) -> list[str]:
        closure = portfolio.closure.in_full()
        if closure is None:
            return []
        whole = replace(portfolio, closure=closure)
        years = max(whole.last_year - forecaster.first_year + 1, 1)
        closed = closure.close(np.hstack([forecaster.history(), forecaster.central(years)]).T).T
        caution = early_end_caution(portfolio, values, whole.value(int(self.fit.surface.years[0]), closed))
        return [f"{self.keys}: {caution}"] if caution else []

    def _beyond_belief(self, lives: Sequence[Life], summary: Columns) -> list[str]:
        ages = np.array([np.nan if life.kind == "annuity" else life.age for life in lives])
        if not any((ages + column > _UNBELIEVABLE_AGE)[ages < 100].any() for column in summary.values()):
            return []
        return [
            f"{self.keys}: a life expectancy, its mean or its interval runs past age {_UNBELIEVABLE_AGE}. The "
            "model's uncertainty grows too fast for a valuation; compare with another model."
        ]

    def _trend(self, portfolio: Portfolio, years: np.ndarray) -> list[Life]:
        """Period life expectancy at the first age asked for, every few years, for the report's fan chart."""
        first = portfolio.lives[0]
        shown = np.union1d(years[: self.entry.forecast.horizon : _TREND_STEP], years[self.entry.forecast.horizon - 1])
        past = self.fit.surface.years[::-_TREND_STEP][::-1]
        return [replace(first, year=int(year)) for year in (*past, *shown)]

    def _add_values(self, rows: Rows, lives: Sequence[Life], asked: int, summary: Columns, paths: Array) -> None:
        is_annuity = np.array([life.kind == "annuity" for life in lives])
        is_asked = np.arange(len(lives)) < asked
        stops = [np.nan if life.annuity.stop is None else life.age + life.annuity.stop for life in lives]
        columns = {
            name: np.array([getattr(life, name) for life in lives]) for name in ("kind", "age", "year")
        } | summary
        columns |= {"to_age": np.array(stops), "fractional_age": np.full(len(lives), self.fractional_age)}
        for table, chosen in (
            ("life_expectancy", is_asked & ~is_annuity),
            ("life_expectancy_trend", ~is_asked),
            ("annuities", is_annuity),
        ):
            part = {name: column[chosen] for name, column in columns.items()}
            if table == "annuities":
                del part["kind"]
                part["annuity"] = [life.name for life in lives if life.kind == "annuity"]
            rows.add(table, self.keys, part)
        for at in np.flatnonzero(is_annuity & (paths.shape[1] > 1)).tolist():
            low, high = np.quantile(paths[at], [0.0005, 0.9995])
            if high - low > 1e-9:
                counts, edges = np.histogram(paths[at], _HISTOGRAM_BINS, (low, high))
                life = {"annuity": lives[at].name, "age": lives[at].age, "year": lives[at].year}
                rows.add(
                    "annuity_distribution",
                    self.keys,
                    life | {"low": edges[:-1], "high": edges[1:], "share": counts / paths.shape[1]},
                )

    def _add_life_tables(self, rows: Rows, portfolio: Portfolio, start: int, closed: Array) -> None:
        """Central tables, from a radix of 100,000, for each life expectancy asked for."""
        closure, basis = portfolio.closure, portfolio.basis

        def add(kind: str, year: int, ages: np.ndarray, widths: np.ndarray, rates: Array, whole: bool) -> None:
            table = asdict(life_table(rates, widths, basis.after(ages[0]), open_ended=whole))
            scaled = {name: column * (1 if name in ("mx", "qx", "ex") else 100_000) for name, column in table.items()}
            rows.add(
                "life_tables",
                self.keys,
                {"kind": kind, "from_age": ages[0], "year": year, "age": ages, "width": widths} | scaled,
            )

        for year in sorted({life.year for life in portfolio.lives if life.kind == "period"}):
            add("period", year, closure.ages, closure.widths, closed[:, year - start], True)
        singles = single_ages(closed.T, closure.widths, basis)
        for life in (life for life in portfolio.lives if life.kind == "cohort"):
            steps = np.arange(life.last_year(portfolio.last_age) - life.year + 1)
            rates = singles[life.year - start + steps, life.age - closure.ages[0] + steps]
            stop = life.annuity.stop
            add("cohort", life.year, life.age + steps, np.ones_like(steps), rates, stop is None or stop > len(steps))
