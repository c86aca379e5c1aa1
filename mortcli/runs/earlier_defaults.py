"""A stored run that predates a key goes on under the rule of its day, and says so, until the key is set."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mortcli.actuarial.mortality.anchor import SOUND_AGE
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.runs.manifest import Json
from mortcli.settings.forecast_settings import PANDEMIC
from mortcli.spec.loading import Loaded
from mortcli.wording import spans

# By section and key: the value that gives the numbers of a release without it.
_EARLIER_RULES = {
    ("forecast", "shocks"): "none",
    ("forecast", "shock_half_life"): 0.0,
    ("closure", "anchor_age"): SOUND_AGE,
}


def with_earlier_defaults(loaded: Loaded, stored_spec: Json) -> Loaded:
    for (name, key), value in _EARLIER_RULES.items():
        section = getattr(loaded.spec, name)
        if key not in stored_spec[name] and not section.given(key):
            spec = loaded.spec.model_copy(update={name: section.model_copy(update={key: value})})
            loaded = replace(loaded, spec=spec, predates=(*loaded.predates, (name, key)))
    return loaded


def describe_earlier_defaults(loaded: Loaded, surfaces: Sequence[Surface], is_valued: bool) -> list[Diagnostic]:
    """Only for the keys that would change this run's numbers."""
    return [*_of_shocks(loaded, surfaces), *(_of_the_closure(loaded, surfaces) if is_valued else ())]


def _of_shocks(loaded: Loaded, surfaces: Sequence[Surface]) -> Iterator[Diagnostic]:
    spec = loaded.spec
    pandemic = {year for surface in surfaces for year in surface.weighted_among(PANDEMIC)}
    if ("forecast", "shocks") in loaded.predates and pandemic and not all(spec.own_shocks):
        yield Diagnostic.warning(
            "shocks-taken-as-lasting",
            f"The stored run has no forecast.shocks, so its forecasts take the pandemic of {spans(pandemic)} as "
            "lasting. To let it pass, add forecast: {shocks: auto} to the spec or --set forecast.shocks=auto to the "
            "command. shocks: none keeps these numbers without this warning.",
        )
    inheriting = [one.forecast for one in spec.model if not (one.forecast and one.forecast.given("shock_half_life"))]
    named = [year for own in inheriting for year in spec.forecast.overridden_by(own).shock_years]
    if ("forecast", "shock_half_life") in loaded.predates and any(one.weighted_among(named) for one in surfaces):
        yield Diagnostic.remark(
            "earlier-default",
            "The stored run has no forecast.shock_half_life, so any excess after its last shock year is taken as "
            "lasting. To let it fade, as a new run does, set that key to 1. Setting it to 0 keeps these numbers "
            "without this remark.",
        )


def _of_the_closure(loaded: Loaded, surfaces: Sequence[Surface]) -> Iterator[Diagnostic]:
    closure = loaded.spec.closure
    usual = type(closure)().anchor_age
    is_closed = closure.method != "none" and any(one.last_age < usual and not one.open_ended for one in surfaces)
    if ("closure", "anchor_age") in loaded.predates and is_closed:
        yield Diagnostic.remark(
            "earlier-default",
            f"The stored run has no closure.anchor_age, so its closure ignores the data above age {SOUND_AGE}, which "
            f"overvalues lives of 90 by about 3%. To use them, as a new run does, set that key to {usual} in an update "
            f"or a new fit. Setting it to {SOUND_AGE} keeps these numbers without this remark.",
        )
