"""The spec's models, one for each estimator, with everything that they inherit filled in."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mortcli.choices import Estimator, UpdateStrategy
from mortcli.models.catalogue import MODELS, recipe
from mortcli.models.family import Recipe
from mortcli.settings.forecast_settings import ForecastSettings
from mortcli.settings.model_options import TOLERANCE
from mortcli.spec.document import Key
from mortcli.spec.loading import Loaded
from mortcli.spec.schema import ModelSpec, Spec

# Models that differ in how they treat age and cohort, each following the trend of the last generation.
# docs/choosing-a-model.md gives the reasons.
_RECENT_TREND = {"period": "arima(1,1,0)", "lookback": 25}
DEFAULT_MEMBERS: tuple[dict[str, Any], ...] = (
    *({"name": name, "forecast": _RECENT_TREND} for name in ("rh", "h1", "apc", "plat")),
    {"name": "lc", "forecast": _RECENT_TREND | {"jump_off": "observed"}},
)


@dataclass(frozen=True)
class Entry:
    """One item of the spec's `model` list under one estimator, with the settings that it inherits."""

    options: ModelSpec  # with its label, one estimator, tolerance, link and likelihood set
    forecast: ForecastSettings
    clip_cohorts: int = 0
    key: Key = ("model",)  # where it stands in the spec
    members: tuple["Entry", ...] = ()

    @property
    def label(self) -> str:
        return self.options.label or self.options.name

    @property
    def estimator(self) -> Estimator:
        return self.options.estimator[0] if self.options.estimator else "mle"

    @cached_property
    def recipe(self) -> Recipe:
        return recipe(
            self.options.name,
            self.estimator,
            self.options,
            clip_cohorts=self.clip_cohorts,
            tolerance=self.options.tolerance or TOLERANCE,
            max_iterations=self.options.max_iterations,
            label=self.label,
            forecast=self.forecast,
            members=tuple(member.recipe for member in self.members),
        )

    def strategy(self, default: UpdateStrategy) -> UpdateStrategy:
        return (self.options.strategy or default) if self.recipe.family.holds_indices else "refit"

    @property
    def parts(self) -> tuple["Entry", ...]:
        """An ensemble's members, or else this model alone."""
        return self.members or (self,)

    def describe(self) -> dict[str, Any]:
        """Every setting, as run.json records it."""
        return self.options.model_dump(mode="json") | {
            "forecast": self.forecast.model_dump(mode="json"),
            "members": [member.describe() for member in self.members] or None,
        }

    def definition(self) -> dict[str, Any]:
        """All that decides which fit this is, as plain values. Two runs agree on a model if they agree on this."""
        loose = {"forecast", "strategy", "tolerance", "max_iterations", "members"}
        return self.options.model_dump(mode="json", exclude=loose) | {
            "members": [member.definition() for member in self.members]
        }


def resolve(loaded: Loaded, has_exposures: bool = True) -> list[Entry]:
    """An Entry for each model and estimator of the spec.

    Refuses models that collide, and options that a model or a solver cannot honour.
    """
    spec = loaded.spec
    default: list[Estimator] = spec.estimator if has_exposures or spec.given("estimator") else ["ls"]
    entries = [
        _entry(
            options,
            estimator,
            spec,
            spec.forecast.overridden_by(options.forecast),
            spec.data.clip_cohorts,
            ("model", index),
        )
        for index, options in enumerate(spec.model)
        for estimator in dict.fromkeys(options.estimator or default)
    ]
    problems = [problem for entry in entries for problem in _problems(entry)]
    for index, options in enumerate(spec.model):
        if "cox-levy" not in (options.estimator or default):
            unused = [key for key in ("residuals", "objective") if options.given(key)]
            problems += [
                (("model", index, key), "is for estimator: cox-levy. Set that, or remove it") for key in unused
            ]
    loaded.refuse(problems + _collisions(entries))
    return entries


def entry_of(recipe: Recipe, entries: Iterable[Entry]) -> Entry:
    return next(entry for entry in entries if (entry.label, entry.estimator) == (recipe.label, recipe.estimator))


def _entry(
    options: ModelSpec, estimator: Estimator, parent: Spec | ModelSpec, forecast: ForecastSettings, clip: int, key: Key
) -> Entry:
    model = MODELS[options.name].model
    filled = options.model_copy(
        update={
            "label": options.label or options.name,
            "estimator": [estimator],
            "tolerance": options.tolerance or parent.tolerance,
            "max_iterations": options.max_iterations or parent.max_iterations,
            "pool": options.pool if options.given("pool") else MODELS[options.name].family_class().pools[0],
            "link": options.link or model.link,
            "likelihood": options.likelihood or model.likelihood,
        }
    )
    members = []
    if _takes(options.name, "members") and isinstance(parent, Spec):
        for index, member in enumerate(options.members or map(ModelSpec.model_validate, DEFAULT_MEMBERS)):
            # What the user set outranks a default member's own settings.
            own = forecast.overridden_by(member.forecast)
            own = own if options.members else own.overridden_by(forecast)
            inherited = "mle" if estimator == "cox-levy" and not _in_lee_carter_family(member.name) else estimator
            members.append(
                _entry(member, (member.estimator or [inherited])[0], filled, own, clip, (*key, "members", index))
            )
    return Entry(filled, forecast, clip, key, tuple(members))


def _collisions(entries: list[Entry]) -> list[tuple[Key, str]]:
    names = [(entry.label, entry.estimator) for entry in entries]
    return [
        (entry.key, f"two models would both be named '{entry.label}'. Give one a label of its own")
        for position, entry in enumerate(entries)
        if names[position] in names[:position]
    ]


def _takes(name: str, key: str) -> bool:
    return key in MODELS[name].family_class().takes


def _in_lee_carter_family(name: str) -> bool:
    model = MODELS[name].model
    return _takes(name, "solver") and model.intercept and len(model.period) == 1


def _problems(entry: Entry) -> Iterator[tuple[Key, str]]:
    options = entry.options
    model = entry.recipe.model
    family = entry.recipe.family
    estimator = entry.estimator
    base = MODELS[options.name].model
    defaults = ModelSpec(name=options.name)
    applies = {
        "cohort": base.has_ridge or (options.cohort == "trendless" and base.zero_moments > 1),
        "cohort_sd": base.has_free_cohort_loading,
        "zero_cohorts": bool(base.cohort),
        "period_terms": base.has_free_period_loading and "period_terms" in family.takes,
        "cohort_terms": base.has_free_cohort_loading,
        "pivot_age": base.pivoted,
        "adjust": "adjust" in family.takes and base.has_free_period_loading and not base.cohort and model.link == "log",
    } | {key: key in family.takes for key in ("pool", "constants", "members", "weights")}
    for key, allowed in applies.items():
        if not allowed and getattr(options, key) != getattr(defaults, key):
            yield (*entry.key, key), f"does not apply to this {options.name} model. Remove it"
    if "pool" in family.takes and options.pool not in family.pools:
        yield (*entry.key, "pool"), f"must be one of {', '.join(family.pools)} for {options.name}"
    if "link" not in family.takes and (model.link, model.likelihood) != (base.link, base.likelihood):
        yield entry.key, f"{options.name} has no choice of link or likelihood. Remove them"
    if estimator not in (*family.estimators, "cox-levy"):
        own, name = family.estimators, options.name
        remedy = f"Write it as {{name: {name}, estimator: {own[-1]}}}"
        yield (
            entry.key,
            f"{name} is fitted by {' or '.join(own)}, not {estimator}. {remedy}",
        )
    if model.link == "log-q" and estimator not in ("ls", "wls"):
        yield (*entry.key, "link"), f"log-q is for least squares, not {estimator}. Set estimator: ls or wls"
    if estimator == "cox-levy" and "cox-levy" not in MODELS[options.name].family_class().estimators:
        plain = (model.link, model.likelihood, options.adjust) == ("log", "poisson", "none")
        if not (_in_lee_carter_family(options.name) and plain):
            yield entry.key, "cox-levy is for lc, apc, h1 and rh with a log link and no adjustment. Use mle"
    if options.solver != "newton" and (reason := _solver_limit(entry)):
        yield (*entry.key, "solver"), f"{options.solver} {reason}, or use solver: newton"
    yield from _member_problems(entry)


def _solver_limit(entry: Entry) -> str:
    options, model = entry.options, entry.recipe.model
    wanted = "ls" if options.solver == "als" else "mle"
    if not _in_lee_carter_family(options.name) or len(model.period) > 1 or len(model.cohort) > 1:
        return "fits lc, apc, h1 and rh with one term of each kind. Choose one of those"
    if entry.estimator != wanted:
        return f"cannot do {entry.estimator}. Set estimator: {wanted}"
    if options.solver == "cyclic" and (model.link, model.likelihood) != ("log", "poisson"):
        return "is for a log link and a Poisson likelihood. Remove link and likelihood"
    if options.zero_cohorts or (options.solver == "als" and entry.clip_cohorts):
        return f"cannot do {'zero_cohorts' if options.zero_cohorts else 'clip_cohorts'}. Remove it"
    allowed = ("free",) if options.solver == "als" else ("free", "trendless")
    if model.has_free_cohort_loading and options.cohort not in allowed:
        return f"cannot fit rh with cohort: {options.cohort}. Set cohort: {' or '.join(allowed)}"
    return ""


def _member_problems(entry: Entry) -> Iterator[tuple[Key, str]]:
    weights = entry.options.weights
    if entry.members and isinstance(weights, list) and len(weights) != len(entry.members):
        yield (*entry.key, "weights"), f"has {len(weights)} weights for {len(entry.members)} members"
    for member in entry.members:
        if _takes(member.options.name, "members"):
            yield member.key, "an ensemble cannot be a member of another. List its members instead"
        for key, name in (
            ("shocks", "shock_years"),
            ("shock_half_life", "shock_half_life"),
            ("long_term_rate", "long_term_rate"),
            ("convergence", "convergence"),
        ):
            if getattr(member.forecast, name) != getattr(entry.forecast, name):
                yield (*member.key, "forecast", key), "is set for a whole ensemble, not for one member. Move it there"
        yield from _problems(member)


def baseline_entry(spec: Spec, entries: list[Entry]) -> Entry:
    """The naive model that a backtest is ranked against: the spec's own, or else its central forecast."""
    own = next((entry for entry in entries if entry.options.name == "naive"), None)
    label = "naive" if all(entry.label != "naive" for entry in entries) else "naive baseline"
    return own or _entry(
        ModelSpec(name="naive", label=label, strategy="refit"),
        "ls",
        spec,
        ForecastSettings(simulations=0, shocks=spec.forecast.shocks, shock_half_life=spec.forecast.shock_half_life),
        spec.data.clip_cohorts,
        ("model",),
    )
