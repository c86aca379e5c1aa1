"""What a spec asks to have valued, checked against the ages and years that a fit will cover."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mortcli import limits
from mortcli.actuarial.contracts.annuity_terms import YieldCurve
from mortcli.actuarial.contracts.single_life import Portfolio
from mortcli.actuarial.mortality.anchor import SOUND_AGE, find_anchor
from mortcli.actuarial.mortality.checks import closure_caution
from mortcli.actuarial.mortality.closure import FINAL_RATES, Closure
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.arrays import Array
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.fitting.result import keys_of
from mortcli.fitting.shock_years import passing_years
from mortcli.forecasting.life_table_rules import fractional_age_for
from mortcli.forecasting.path_allocation import OTHER_SEX, partner_keys
from mortcli.models.family import Recipe
from mortcli.planning.annuities import Coverage, Problems, lives_of
from mortcli.planning.data_files import input_record
from mortcli.readers.files import Location
from mortcli.readers.yield_curve import read_yield_curve
from mortcli.runs.manifest import (
    InputRecord,
)
from mortcli.spec.entries import Entry
from mortcli.spec.loading import Loaded
from mortcli.spec.schema import Spec
from mortcli.spec.valuation_keys import PaymentSpec

if TYPE_CHECKING:
    from mortcli.planning.published_basis import PublishedBasis
    from mortcli.planning.scheme import Membership

_OLD_ENOUGH_TO_STOP = 100
Fitting = tuple[Surface, Recipe]


class _Ground(NamedTuple):
    """The rates that one series has to value on."""

    portfolio: Portfolio  # with no lives yet
    cover: Coverage


class Planner:
    """Turns the spec into a Portfolio for each surface, gathering every problem on the way."""

    def __init__(self, loaded: Loaded, entries: Sequence[Entry]) -> None:
        self.loaded, self.spec = loaded, loaded.spec
        self.paths = max((entry.forecast.simulations for entry in entries), default=0)
        self.problems: Problems = []
        self._warnings: list[Diagnostic] = []
        self.inputs: list[InputRecord] = []  # each with the spec key that names it
        self.curves = [self._curve(annuity, "annuities") for annuity in self.spec.annuities]
        self.basis: PublishedBasis | None = None
        self.membership: Membership | None = None
        # Their readers are imported only when they are needed.
        if self.spec.basis:
            from mortcli.planning import published_basis

            self.basis = published_basis.PublishedBasis(loaded, self.spec.basis)
            self.inputs += self.basis.files.inputs
        if scheme := self.spec.scheme:
            from mortcli.planning import scheme as membership

            self.membership = membership.Membership(loaded, scheme, self._curve(scheme, "scheme"))
            self.inputs.append(self.membership.input)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        found = self._warnings + [line for one in (self.basis, self.membership) if one for line in one.diagnostics]
        return found + ([self.membership.note] if self.membership else [])

    @property
    def member_ids(self) -> Array:
        return self.membership.file.ids if self.membership else np.empty(0)

    def _curve(self, terms: PaymentSpec, section: str) -> YieldCurve:
        if not terms.yield_curve:
            return YieldCurve.flat(terms.interest or 0.0)
        location = Location.named(terms.yield_curve, self.loaded.document.frames)
        self.inputs.append(input_record(location, f"{section}.yield_curve"))
        return YieldCurve(*read_yield_curve(location), location.path.name)

    def _check_sizes(self) -> None:
        spec = self.spec
        sizes = [2 * len(spec.life_expectancy.ages) * len(spec.life_expectancy.years or [0])]
        count = sum(sizes + [len(annuity.age) * len(annuity.year or [0]) for annuity in spec.annuities])
        if count > limits.VALUATIONS or count * self.paths > limits.PATH_VALUES:
            limit = f"{limits.VALUATIONS:,} valuations, or {limits.PATH_VALUES:,} valuations times paths"
            self.loaded.refuse(
                [(("forecast", "simulations"), f"{count:,} valuations are beyond the limit of {limit}. Ask for fewer")]
            )
        if spec.value_at_risk.scenarios and not (spec.annuities or spec.scheme):
            self.problems.append((("value_at_risk",), "needs something to value. Add annuities or a scheme"))
        if spec.scheme and self.paths > limits.SCHEME_PATHS:
            problem = f"is beyond the limit of {limits.SCHEME_PATHS:,} for a scheme. Ask for fewer"
            self.problems.append((("forecast", "simulations"), problem))

    def on_tables(self, sexes: Sequence[str], years: list[int]) -> list[Portfolio]:
        """For a basis that needs no fit. `years` are the default ones."""
        self._check_sizes()
        portfolios = []
        for sex in sexes:
            needs_other = any(one and one.needs_other_sex(sex) for one in (self.spec, self.membership))
            other = self._tables(OTHER_SEX[sex], years) if needs_other else None
            portfolios.append(self._filled(self._tables(sex, years), other, sexes))
        self.loaded.refuse(self.problems)
        return portfolios

    def _tables(self, sex: str, years: list[int]) -> _Ground:
        assert self.basis
        tables = self.basis.tables(sex)
        closure = Closure(tables.ages, np.ones_like(tables.ages), method="none")
        portfolio = Portfolio([], closure, FractionalAge(self.spec.fractional_age), tables)
        ages, latest = (portfolio.first_age, portfolio.last_age, portfolio.last_age), tables.year + limits.HORIZON
        return _Ground(portfolio, Coverage(*ages, limits.FIRST_YEAR, years, latest, True, sex))

    def _filled(self, own: _Ground, other: _Ground | None, sexes: Collection[str]) -> Portfolio:
        """Without the run's `sexes`, it has no scheme."""
        cover = own.cover._replace(partner=other.cover if other else None)
        lives = lives_of(self.spec, self.curves, cover, self.problems)
        scheme = self.membership.scheme(cover, sexes, self.problems) if self.membership and sexes else None
        partner = other.portfolio if other and any(one and one.needs_other_sex for one in (*lives, scheme)) else None
        return replace(own.portfolio, lives=lives, partner=partner, scheme=scheme)

    def portfolios(self, fits: Sequence[Fitting], partners: Sequence[Fitting | None] | None = None) -> list[Portfolio]:
        """Of a whole run. With `partners`, each is a fit's lives alone, beside that fit of the other sex."""
        self._check_sizes()
        scenarios, level = self.spec.value_at_risk.scenarios, self.spec.value_at_risk.level
        if 0 < scenarios * (1 - level) < 4.99:
            self._warnings.append(
                Diagnostic.warning(
                    "few-scenarios",
                    f"{scenarios} scenarios are too few for a quantile at {level:g}. Use {5 / (1 - level):.0f} or "
                    "more.",
                )
            )
        grounds = [self._ground(*fit) for fit in fits]
        if partners is None:
            by_keys = {keys_of(*fit): ground for fit, ground in zip(fits, grounds, strict=True)}
            others = [by_keys.get(partner_keys(keys_of(*fit))) for fit in fits]
        else:
            others = [partner and self._ground(*partner) for partner in partners]
        sexes = defaultdict[str, set[str]](set)
        for surface, _ in fits if partners is None else ():
            sexes[surface.population].add(surface.sex)
        portfolios = list(map(self._filled, grounds, others, (sexes[surface.population] for surface, _ in fits)))
        for fit, portfolio in zip(fits, portfolios, strict=True):
            self._warn_of_poor_closure(*fit, portfolio)
        self.loaded.refuse(self.problems)
        return portfolios

    def _ground(self, surface: Surface, recipe: Recipe) -> _Ground:
        spec = self.spec
        closure = closure_for(spec, surface, recipe)
        if spec.closure.given("max_age") and spec.closure.method != "none" and spec.closure.max_age < surface.last_age:
            self.problems.append(
                (
                    ("closure", "max_age"),
                    f"is below the last fitted age, {surface.last_age}. Raise it, or narrow data.ages",
                )
            )
        if len(closure.added_ages) and len(surface.ages) < 2:
            self.problems.append((("closure",), "needs at least two fitted ages. Widen data.ages"))
        if spec.value_at_risk.scenarios and surface.exposures is None:
            self.problems.append((("value_at_risk",), "simulates deaths, which needs exposures. Add data.exposures"))
        tables = self.basis.tables(surface.sex) if self.basis else None
        portfolio = Portfolio([], closure, fractional_age_for(spec.fractional_age, surface, recipe), tables)
        first, last = surface.years[[0, -1]].tolist()
        oldest = portfolio.last_age if tables else int(surface.ages[-1])
        if tables and not first <= tables.year <= last + limits.HORIZON:
            problem = f"is outside the years of {surface.name}, which start in {first}, so no improvements lead from it"
            self.problems.append((("basis", "year"), f"{problem}. Widen data.years"))
        ages, years = (portfolio.first_age, portfolio.last_age, oldest), (first, [last + 1], last + limits.HORIZON)
        return _Ground(portfolio, Coverage(*ages, *years, bool(tables), surface.sex))

    def _warn_of_poor_closure(self, surface: Surface, recipe: Recipe, portfolio: Portfolio) -> None:
        last, closure, lives = surface.last_age, portfolio.closure, portfolio.lives
        if portfolio.tables:
            if len(closure.added_ages) and last < SOUND_AGE and not closure.anchored:
                self._warnings.append(
                    Diagnostic.warning(
                        "closure-starts-young",
                        f"{surface.name}: The fit ends at age {last}, so the improvements at older ages are only the "
                        f"closure's. Fit to {SOUND_AGE}.",
                    )
                )
            return
        ends_early = all(life.annuity.stop and life.age + life.annuity.stop <= last + 1 for life in lives)
        if surface.open_ended or (ends_early and not portfolio.scheme):
            return
        if not len(closure.added_ages) and last < _OLD_ENOUGH_TO_STOP:
            self._warnings.append(
                Diagnostic.warning(
                    "table-ends-early",
                    f"Without a closure, the rate at {last} stands for every older age, which overstates whole-life "
                    "values. Use closure: kannisto, or set to_age.",
                )
            )
        elif len(closure.added_ages) and (caution := closure_caution(closure, recipe.model.bends)):
            self._warnings.append(Diagnostic.warning("closure-starts-young", f"{surface.name}: {caution}"))


def closure_for(spec: Spec, surface: Surface, recipe: Recipe) -> Closure:
    surface = surface.without_years(passing_years(surface, recipe))
    options, anchor = spec.closure, None
    if older := surface.older:
        names = ("ages", "widths", "rates", "weights")
        ages, widths, rates, weights = (
            np.concatenate([getattr(surface, name), getattr(older, name)]) for name in names
        )
        anchor = find_anchor(ages, widths, rates, weights, len(surface.ages), recipe.model.moves_in_step)
    final_rate = options.final_rate or FINAL_RATES[surface.sex]
    return Closure(
        surface.ages, surface.widths, surface.open_ended, options.method, options.max_age, final_rate, anchor
    )
