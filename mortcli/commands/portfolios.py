"""What a spec asks to have valued, checked against the ages and years that a fit will cover."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mortcli import limits
from mortcli.actuarial.anchor import find_anchor
from mortcli.actuarial.annuity import Annuity, YieldCurve
from mortcli.actuarial.closure import Closure
from mortcli.actuarial.portfolio import Life, Portfolio
from mortcli.actuarial.table_cautions import closure_caution
from mortcli.data.files import Location
from mortcli.data.surface import Surface
from mortcli.data.yield_curve import read_yield_curve
from mortcli.models.family import Recipe
from mortcli.settings.section import Section
from mortcli.spec.document import Key
from mortcli.spec.entries import Entry
from mortcli.spec.loading import Loaded
from mortcli.spec.schema import AnnuitySpec, LifeExpectancySpec, Spec
from mortcli.studies.bases import basis_for
from mortcli.studies.shocks import passing_years

_FINAL_RATES = {"female": 0.8, "male": 1.0, "total": 0.9}  # Coale and Kisker's m at 110
_OLD_ENOUGH_TO_STOP = 100
_DAILY = 366


class Planner:
    """Turns the spec into a Portfolio for each surface, gathering every problem on the way."""

    def __init__(self, loaded: Loaded, entries: Sequence[Entry]) -> None:
        self.loaded, self.spec = loaded, loaded.spec
        self.paths = max(entry.forecast.simulations for entry in entries)
        self.problems: list[tuple[Key, str]] = []
        self.warnings: list[str] = []
        self.inputs: list[dict[str, Any]] = []  # each with the spec key that names it
        self.curves = [self._curve(annuity) for annuity in self.spec.annuities]

    def _curve(self, annuity: AnnuitySpec) -> YieldCurve:
        if not annuity.yield_curve:
            return YieldCurve.flat(annuity.interest or 0.0)
        location = Location.named(annuity.yield_curve, self.loaded.document.frames)
        digest = hashlib.sha256(location.read()).hexdigest()
        self.inputs.append({"path": str(location), "sha256": digest, "released": None, "key": "annuities.yield_curve"})
        return YieldCurve(*read_yield_curve(location))

    def portfolios(self, fits: Sequence[tuple[Surface, Recipe]]) -> list[Portfolio]:
        spec = self.spec
        sizes = [2 * len(spec.life_expectancy.ages) * len(spec.life_expectancy.years or [0])]
        count = sum(sizes + [len(annuity.age) * len(annuity.year or [0]) for annuity in spec.annuities])
        if count > limits.VALUATIONS or count * self.paths > limits.PATH_VALUES:
            limit = f"{limits.VALUATIONS:,} valuations, or {limits.PATH_VALUES:,} valuations times paths"
            self.loaded.refuse(
                [(("forecast", "simulations"), f"{count:,} valuations are beyond the limit of {limit}. Ask for fewer")]
            )
        if spec.value_at_risk.scenarios and not spec.annuities:
            self.problems.append((("value_at_risk",), "needs something to value. Add annuities"))
        scenarios, level = spec.value_at_risk.scenarios, spec.value_at_risk.level
        if 0 < scenarios * (1 - level) < 4.99:
            self.warnings.append(
                f"{scenarios} scenarios are too few for a quantile at {level:g}. Use {5 / (1 - level):.0f} or more."
            )
        portfolios = [self._portfolio(surface, recipe) for surface, recipe in fits]
        self.loaded.refuse(self.problems)
        return portfolios

    def _portfolio(self, surface: Surface, recipe: Recipe) -> Portfolio:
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
        basis = basis_for(spec.fractional_age, surface, recipe)
        top = Portfolio([], closure, basis).last_age
        lives = [*self._expectancies(spec.life_expectancy, surface, top)]
        for number, (annuity, curve) in enumerate(zip(spec.annuities, self.curves, strict=True)):
            lives += self._annuities(annuity, curve, ("annuities", number), surface, top)
        names = [(life.name, life.age, life.year) for life in lives if life.kind == "annuity"]
        if len(set(names)) < len(names):
            self.problems.append((("annuities",), "two have the same name, age and year. Give each a name of its own"))
        self._warn_of_poor_closure(surface, recipe, closure, lives)
        return Portfolio(lives, closure, basis)

    def _grid(
        self, section: Section, fields: tuple[str, str], key: Key, surface: Surface, top: int
    ) -> list[tuple[int, int]]:
        ages, years = (getattr(section, name) for name in fields)
        first_age, first_year, next_year = (int(surface.ages[0]), int(surface.years[0]), int(surface.years[-1]) + 1)
        to_age = getattr(section, "to_age", None)
        if not section.given(fields[0]):
            ages = [max(min(ages[0], int(surface.ages[-1])), first_age)]
            ages = [first_age] if to_age is not None and ages[0] >= to_age else ages
        years = years or [next_year]
        for wrong, field, problem in (
            (
                ages[0] < first_age,
                fields[0],
                f"age {ages[0]} is below the fitted ages, {first_age}-{surface.last_age}. Widen data.ages",
            ),
            (ages[-1] > top, fields[0], f"age {ages[-1]} is beyond the table's last age, {top}. Raise closure.max_age"),
            (to_age is not None and to_age <= ages[-1], "to_age", f"must be above the age valued, {ages[-1]}"),
            (
                years[0] < first_year,
                fields[1],
                f"{years[0]} is before the first fitted year, {first_year}. Widen data.years",
            ),
            (
                years[-1] >= next_year + limits.HORIZON,
                fields[1],
                f"{years[-1]} is beyond the limit of {limits.HORIZON} years ahead",
            ),
        ):
            if wrong:
                self.problems.append(((*key, field), problem))
        return [(age, year) for year in years for age in ages]

    def _expectancies(self, section: LifeExpectancySpec, surface: Surface, top: int) -> Iterator[Life]:
        grid = self._grid(section, ("ages", "years"), ("life_expectancy",), surface, top)
        for kind in ("period", "cohort"):
            yield from (Life.expectancy(kind, age, year, section.to_age) for age, year in grid)

    def _annuities(
        self, section: AnnuitySpec, curve: YieldCurve, key: Key, surface: Surface, top: int
    ) -> Iterator[Life]:
        for age, year in self._grid(section, ("age", "year"), key, surface, top):
            start = section.start(age)
            stop = start + section.term if section.term else None if section.to_age is None else section.to_age - age
            if stop is not None and 0 < stop <= start:
                problem = (
                    f"ends at age {section.to_age}, but payments begin at {age + start:g}. Raise to_age, or set age"
                )
                self.problems.append(((*key, "to_age"), problem))
            options = (section.escalation, section.guarantee, section.approximation == "woolhouse")
            terms = Annuity(curve, section.timing, section.frequency, start, stop, *options)
            life = Life("annuity", age, year, terms, section.name, age + start)
            if section.frequency > _DAILY and not life.is_plain:
                problem = f"is beyond the limit of {_DAILY} for an annuity with these terms. Use timing: continuous"
                self.problems.append(((*key, "frequency"), problem))
            yield life

    def _warn_of_poor_closure(self, surface: Surface, recipe: Recipe, closure: Closure, lives: Sequence[Life]) -> None:
        last = surface.last_age
        if surface.open_ended or all(life.annuity.stop and life.age + life.annuity.stop <= last + 1 for life in lives):
            return
        if not len(closure.added_ages) and last < _OLD_ENOUGH_TO_STOP:
            self.warnings.append(
                f"Without a closure, the rate at {last} stands for every older age, which overstates whole-life "
                "values. Use closure: kannisto, or set to_age."
            )
        elif len(closure.added_ages) and (caution := closure_caution(closure, recipe.model.bends)):
            self.warnings.append(f"{surface.name}: {caution}")


def closure_for(spec: Spec, surface: Surface, recipe: Recipe) -> Closure:
    surface = surface.without_years(passing_years(surface, recipe))
    options, anchor = spec.closure, None
    if older := surface.older:
        names = ("ages", "widths", "rates", "weights")
        ages, widths, rates, weights = (
            np.concatenate([getattr(surface, name), getattr(older, name)]) for name in names
        )
        anchor = find_anchor(ages, widths, rates, weights, len(surface.ages), recipe.model.moves_in_step)
    final_rate = options.final_rate or _FINAL_RATES[surface.sex]
    return Closure(
        surface.ages, surface.widths, surface.open_ended, options.method, options.max_age, final_rate, anchor
    )
