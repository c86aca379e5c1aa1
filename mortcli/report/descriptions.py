"""What a run did, in words, from its manifest."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from mortcli.choices import ClosureMethod, Estimator
from mortcli.models.catalogue import MODELS
from mortcli.runs.manifest import Manifest, SeriesRecord

Json = Mapping[str, Any]
_ESTIMATORS: dict[Estimator, str] = {
    "mle": "maximum likelihood",
    "ls": "least squares",
    "wls": "weighted least squares",
    "cox-levy": "maximum likelihood with heavy-tailed errors",
}
_PROCESSES = {"rwd": "a random walk with drift", "linear": "a straight line", "auto": "the best ARIMA process"}
_CLOSURES: dict[ClosureMethod, str] = {
    "kannisto": "Kannisto's logistic law",
    "coale-kisker": "Coale and Kisker's method",
}
_FREQUENCIES = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly", 52: "weekly"}
_MOST_NAMES = 6


class Statement(NamedTuple):
    topic: str
    words: str


def describe_run(manifest: Manifest) -> list[Statement]:
    spec = manifest["spec"]
    statements = [Statement("Data", words) for words in _data(manifest["series"])]
    statements += [Statement("Model", words) for words in _models(manifest["models"])]
    if manifest["command"] == "backtest":
        horizon = spec["backtest"]["horizon"]
        words = f"At each origin, a model sees only the years up to it, and is scored on the next {horizon}."
        if any(one["code"] == "constants-saw-scored-years" for one in manifest["messages"]):
            words = (
                f"At each origin, a model is fitted to the years up to it, and is scored on the next {horizon}. "
                "But some constants were learnt from later years, as a note explains."
            )
        statements.append(Statement("Backtest", words))
    if not manifest["valued"]:
        return statements
    statements.append(Statement("Basis", _basis(spec, fitted=bool(manifest["series"]))))
    for one in spec["annuities"]:
        name = "" if one["name"] == "annuity" else f"{one['name']}: "
        statements.append(Statement("Annuity", f"{name}{annuity_terms(one)}."))
    if scheme := spec.get("scheme"):
        terms = f"Valued on {scheme['valuation_date']}. Unless a member's row differs: {', '.join(_payments(scheme))}."
        statements.append(Statement("Scheme", terms))
    return statements


def _data(series: Sequence[SeriesRecord]) -> Iterator[str]:
    sexes, alike = defaultdict[tuple[str, ...], list[str]](list), defaultdict[tuple[str, ...], list[str]](list)
    for one in series:
        sexes[one["population"], one["ages"], one["years"]].append(one["sex"])
    for (population, *cells), own in sexes.items():
        alike[" and ".join(own), *cells].append(population)
    for (sex, ages, years), names in alike.items():
        named = ", ".join(names) if len(names) <= _MOST_NAMES else f"{len(names)} populations"
        yield f"{named}, {sex}: ages {ages}, years {years}."


def _models(models: Sequence[Json]) -> Iterator[str]:
    for label in dict.fromkeys(model["label"] for model in models):
        model, *others = (one for one in models if one["label"] == label)
        names = (one["estimator"][0] for one in (model, *others))
        penalty = _penalty(model)
        estimators = " and by ".join(f"{'penalised ' if penalty else ''}{_ESTIMATORS[name]} ({name})" for name in names)
        parts = [f"{label} = {MODELS[model['name']].description}".removesuffix(" = ")]
        if members := model.get("members"):
            parts.append(f"Its members are {', '.join(member['label'] for member in members)}")
        parts.append(f"Fitted by {estimators}" + (f", with {penalty}" if penalty else ""))
        if penalised := [member["label"] for member in members or () if _penalty(member)]:
            parts[-1] += f", penalised in {' and '.join(penalised)}"
        if MODELS[model["name"]].model.period:
            forecast = model["forecast"]
            parts[-1] += f", and forecast as {_PROCESSES.get(forecast['period'], forecast['period'].upper())}"
            parts[-1] += f" on the last {forecast['lookback']} years" if forecast["lookback"] else ""
        yield ". ".join(parts) + "."


def _penalty(model: Json) -> str:
    """What a model's fit adds to its estimator's own objective, if anything."""
    entry = MODELS[model["name"]]
    has_prior = model["cohort"] == "stable" and entry.model.has_free_cohort_loading
    return "a prior on the cohort effect" if has_prior else entry.penalty


def _basis(spec: Json, fitted: bool) -> str:
    closure, uniform = spec["closure"], spec["fractional_age"] == "uniform"
    within = "Deaths fall evenly" if uniform else "The force of mortality is constant"
    if spec.get("basis"):
        level = "A base table" + (", with the model's improvements" if fitted else ", with given improvements")
    elif closure["method"] in _CLOSURES:
        level = f"The population's own rates, carried on to age {closure['max_age']} by {_CLOSURES[closure['method']]}"
    else:
        level = "The population's own rates, with the last age's held for life"
    return f"{level}. {within} within each year of age."


def annuity_terms(annuity: Json) -> str:
    how, *others = _payments(annuity)
    when = [f"from age {annuity['from_age']}"] if annuity.get("from_age") is not None else []
    if annuity["deferral"]:
        when.append(f"after {annuity['deferral']} years")
    if annuity["term"]:
        when.append(f"for at most {annuity['term']} years")
    elif annuity["to_age"]:
        when.append(f"to age {annuity['to_age']}")
    else:
        when.append("for life")
    guarantee = [f"guaranteed for {annuity['guarantee']} years"] if annuity.get("guarantee") else []
    return ", ".join([f"1 a year {' '.join(when)}", how, *guarantee, *others])


def _payments(terms: Json) -> Iterator[str]:
    often = _FREQUENCIES.get(terms["frequency"], f"{terms['frequency']} times a year")
    yield "paid continuously" if terms["timing"] == "continuous" else f"paid {often} in {terms['timing']}"
    if terms.get("approximation") == "woolhouse":
        yield "by Woolhouse's formula"
    yield f"rising by {percent(terms['escalation'])} a year" if terms["escalation"] else "level"
    if spouse := terms.get("spouse"):
        yield _spouse(spouse)
    curve = terms["yield_curve"]
    curve = curve["file"] if isinstance(curve, dict) else curve
    yield (
        f"discounted on the curve in {PureWindowsPath(curve).name}"
        if curve
        else f"at {percent(terms['interest'])} interest"
    )


def _spouse(spouse: Json) -> str:
    def apart(years: float) -> str:
        unit = "year" if abs(years) == 1 else "years"
        return f"{abs(years):g} {unit} {'older' if years > 0 else 'younger'}" if years else "the same age"

    gap = spouse["age_difference"]
    details = (
        [f"{apart(years)} if the member is {sex}" for sex, years in gap.items()]
        if isinstance(gap, dict)
        else [apart(gap)]
    )
    details += {"other": [], "same": ["the same sex"]}.get(spouse["sex"], [spouse["sex"]])
    if spouse["probability"] < 1:
        details.append(f"probability {percent(spouse['probability'])}")
    return f"with {percent(spouse['fraction'] or 0)} to a spouse ({'; '.join(details)})"


def percent(rate: float) -> str:
    return f"{100 * rate:g}%"
