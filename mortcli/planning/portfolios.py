"""What a spec asks to have valued, as a portfolio for each series, checked against the rates that there will be."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import numpy as np

from mortcli import limits
from mortcli.actuarial.mortality.anchor import SOUND_AGE
from mortcli.actuarial.mortality.basis import MortalityBasis
from mortcli.actuarial.mortality.checks import check_closure
from mortcli.actuarial.mortality.closure import Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import keys_of
from mortcli.models.family import Recipe
from mortcli.planning.contract_planner import ContractPlanner, Coverage, Problems, SeriesToValue
from mortcli.planning.fit_jobs import FitJob
from mortcli.planning.named_files import NamedFiles
from mortcli.planning.registry import ADJUSTMENTS, CONTRACTS, liability_keys
from mortcli.planning.run_settings import RunSettings
from mortcli.rows import Keys
from mortcli.runs.manifest import InputRecord
from mortcli.spec.entries import Entry
from mortcli.spec.loading import Loaded
from mortcli.valuation.portfolio import Portfolio

if TYPE_CHECKING:
    from mortcli.planning.published_basis import PublishedBasis

_OLD_ENOUGH_TO_STOP = 100
Available = tuple[MortalityBasis, Coverage]  # the rates that one sex can be valued on


class PortfolioPlanner:
    """Makes a run's portfolios.

    It reads the files of the basis and the contracts once, and refuses every problem in one message.
    """

    def __init__(self, loaded: Loaded, entries: Sequence[Entry]) -> None:
        self.loaded = loaded
        self.spec = loaded.spec
        self.rules = RunSettings.of(loaded.spec).rules
        self.paths = max((entry.forecast.simulations for entry in entries), default=0)
        self._problems: Problems = []
        self._warnings: list[Diagnostic] = []
        self.files = NamedFiles(loaded)
        self.basis: PublishedBasis | None = None
        if self.spec.basis:
            from mortcli.planning import published_basis  # its readers are slow to import

            self.basis = published_basis.PublishedBasis(loaded, self.spec.basis, self.files)
        self.planners: list[ContractPlanner] = [
            resolve_name(planner)(loaded, key, self.files)
            for key, planner in CONTRACTS.items()
            if getattr(self.spec, key)
        ]
        self.adjustments = [
            resolve_name(make)(asked) for key, make in ADJUSTMENTS.items() if (asked := getattr(self.spec, key))
        ]

    @property
    def inputs(self) -> list[InputRecord]:
        return self.files.inputs

    @property
    def diagnostics(self) -> list[Diagnostic]:
        of_basis = self.basis.diagnostics if self.basis else []
        of_contracts = [one for planner in self.planners for one in planner.diagnostics]
        return self._warnings + self.files.diagnostics + of_basis + of_contracts

    @property
    def member_ids(self) -> Array:
        return max((planner.member_ids for planner in self.planners), key=len)

    def with_portfolios(self, jobs: Sequence[FitJob]) -> list[FitJob]:
        portfolios = self.on_fits([(job.surface, job.recipe) for job in jobs])
        return [replace(job, portfolio=portfolio) for job, portfolio in zip(jobs, portfolios, strict=True)]

    def on_fits(self, fits: Sequence[tuple[Surface, Recipe]]) -> list[Portfolio]:
        """A portfolio for each of a run's fits, which need not have been made yet."""
        self._check_sizes()
        scenarios, level = self.spec.value_at_risk.scenarios, self.spec.value_at_risk.level
        if 0 < scenarios * (1 - level) < 4.99:
            words = f"{scenarios} scenarios are too few for a quantile at {level:g}. Use {5 / (1 - level):.0f} or more."
            self._warnings.append(Diagnostic.warning("few-scenarios", words))
        groups: dict[Keys, dict[str, Available]] = {}
        for surface, recipe in fits:
            groups.setdefault(keys_of(surface, recipe).for_all_sexes, {})[surface.sex] = self._fitted(surface, recipe)
        portfolios = []
        for surface, recipe in fits:
            group = groups[keys_of(surface, recipe).for_all_sexes]
            portfolios.append(self._portfolio(surface.sex, group.keys(), group.get))
            self._warnings += _check_oldest_ages(surface, recipe, portfolios[-1])
        self.loaded.refuse(self._problems)
        return portfolios

    def on_published_basis(self) -> list[Portfolio]:
        """A portfolio for each sex, on a basis that needs no fit."""
        basis = self.basis
        spec = self.spec
        years = self._default_years()
        assert basis
        self._check_sizes()

        @cache
        def available(sex: str) -> Available:
            tables = basis.tables(sex)
            closure = Closure(tables.ages, np.ones_like(tables.ages), method="none")
            own = MortalityBasis(closure, FractionalAge(spec.fractional_age), tables)
            return own, _coverage(own, own.last_age, limits.FIRST_YEAR, tables.year, years)

        sexes = spec.data.sex if spec.data.given("sex") else basis.files.sexes
        sexes = sexes or (["female", "male"] if spec.scheme else ["total"])
        portfolios = [self._portfolio(sex, sexes, available) for sex in sexes]
        self.loaded.refuse(self._problems)
        for portfolio in portfolios:
            for sex in portfolio.sexes:
                basis.check_scale(sex, portfolio.first_year, has_long_term=spec.forecast.long_term_rate is not None)
        return portfolios

    def _portfolio(self, sex: str, sexes: Collection[str], available: Callable[[str], Available | None]) -> Portfolio:
        bases: dict[str, MortalityBasis] = {}

        def coverage_of(wanted: str) -> Coverage | None:
            if (found := available(wanted)) is None:
                return None
            bases[wanted], coverage = found
            return coverage

        series = SeriesToValue(sex, sexes, coverage_of, self._problems)
        contracts = [contract for planner in self.planners for contract in planner.contracts(series)]
        ages = [planner.youngest_member for planner in self.planners if planner.youngest_member is not None]
        return Portfolio(sex, contracts, bases, self.adjustments, min(ages, default=None))

    def _fitted(self, surface: Surface, recipe: Recipe) -> Available:
        spec = self.spec
        tables = self.basis.tables(surface.sex) if self.basis else None
        basis = self.rules.whole_life(surface, recipe, tables)
        (first, last) = surface.years[[0, -1]].tolist()
        if spec.closure.given("max_age") and spec.closure.method != "none" and spec.closure.max_age < surface.last_age:
            problem = f"is below the last fitted age, {surface.last_age}. Raise it, or narrow data.ages"
            self._problems.append((("closure", "max_age"), problem))
        if len(basis.closure.added_ages) and len(surface.ages) < 2:
            self._problems.append((("closure",), "needs at least two fitted ages. Widen data.ages"))
        if spec.value_at_risk.scenarios and surface.exposures is None:
            self._problems.append((("value_at_risk",), "simulates deaths, which needs exposures. Add data.exposures"))
        if tables and not first <= tables.year <= last + limits.HORIZON:
            problem = f"is outside the years of {surface.name}, which start in {first}, so no improvements lead from it"
            self._problems.append((("basis", "year"), f"{problem}. Widen data.years"))
        return basis, _coverage(basis, basis.last_age if tables else int(surface.ages[-1]), first, last, [last + 1])

    def _default_years(self) -> list[int]:
        """With no data to date them, life expectancies that nobody asked for take the first year of anything else."""
        problem = "is required when the basis needs no fit. Give the year of valuation"
        dated = [pair for planner in self.planners if planner.key in liability_keys() for pair in planner.first_years()]
        problems = [(key, problem) for key, year in dated if year is None]
        if not self.spec.life_expectancy.years and (self.spec.given("life_expectancy") or not dated):
            problems.append((("life_expectancy", "years"), problem))
        self.loaded.refuse(problems)
        return [year for _, year in dated[:1] if year is not None]

    def _check_sizes(self) -> None:
        count = sum(planner.count() for planner in self.planners)
        if count > limits.VALUATIONS or count * self.paths > limits.PATH_VALUES:
            limit = f"{limits.VALUATIONS:,} valuations, or {limits.PATH_VALUES:,} valuations times paths"
            problem = f"{count:,} valuations are beyond the limit of {limit}. Ask for fewer"
            self.loaded.refuse([(("forecast", "simulations"), problem)])
        if self.spec.value_at_risk.scenarios and not any(getattr(self.spec, key) for key in liability_keys()):
            self._problems.append((("value_at_risk",), "needs something to value. Add annuities or a scheme"))
        if self.spec.scheme and self.paths > limits.SCHEME_PATHS:
            problem = f"is beyond the limit of {limits.SCHEME_PATHS:,} for a scheme. Ask for fewer"
            self._problems.append((("forecast", "simulations"), problem))


def _coverage(
    basis: MortalityBasis, oldest_default: int, first_year: int, today: int, default_years: list[int]
) -> Coverage:
    return Coverage(
        first_age=basis.first_age,
        last_age=basis.last_age,
        oldest_default=oldest_default,
        first_year=first_year,
        last_year=today + limits.HORIZON,
        default_years=default_years,
        is_base_table=basis.tables is not None,
    )


def _check_oldest_ages(surface: Surface, recipe: Recipe, portfolio: Portfolio) -> Iterator[Diagnostic]:
    """Warn if the values rest too much on what is assumed above the fitted ages."""
    last, closure = surface.last_age, portfolio.basis.closure
    if portfolio.basis.tables:
        if len(closure.added_ages) and last < SOUND_AGE and not closure.anchored:
            words = f"The fit ends at age {last}, so the improvements at older ages are only the closure's."
            yield Diagnostic.warning("closure-starts-young", f"{words} Fit to {SOUND_AGE}.").about(surface.name)
    elif surface.open_ended or all(one.to_age and one.to_age <= last + 1 for one in portfolio.contracts):
        return
    elif len(closure.added_ages):
        if words := check_closure(closure, recipe.model.bends):
            yield Diagnostic.warning("closure-starts-young", words).about(surface.name)
    elif last < _OLD_ENOUGH_TO_STOP:
        yield Diagnostic.warning(
            "table-ends-early",
            f"Without a closure, the rate at {last} stands for every older age, which overstates whole-life values. "
            "Use closure: kannisto, or set to_age.",
        )
