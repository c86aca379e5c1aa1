"""Merging a spec, a stored run and flags into one validated Spec, or one message that lists every problem."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from mortcli.errors import InputError
from mortcli.settings.section import Section
from mortcli.settings.value_types import PATTERNS_IN_WORDS
from mortcli.spec.document import Document, Key, from_file, from_mapping, parse
from mortcli.spec.schema import ModelSpec, Spec
from mortcli.wording import counted, did_you_mean

_MOST_PROBLEMS = 40
_VALUATION_FLAGS = ("annuity-age", "valuation-year", "interest")


@dataclass(frozen=True)
class Request:
    """What the user gave. Flags override `assignments`, which override the spec."""

    spec: Path | Mapping[str, Any] | None = None
    flags: Mapping[str, str] = field(default_factory=dict)  # by dotted key
    assignments: Sequence[str] = ()  # dotted.key=value


@dataclass(frozen=True)
class Loaded:
    """A validated spec, with the document that it came from so that a problem can be located."""

    spec: Spec
    document: Document
    predates: tuple[tuple[str, str], ...] = ()  # the sections and keys that its stored run lacks, and does not set

    @property
    def given(self) -> dict[str, Any]:
        """The keys that were set, as they were written."""
        return dict(_without_nulls(self.document.values))

    def refuse(self, problems: Sequence[tuple[Key, str]]) -> None:
        _refuse([f"{self.document.locate(key)}: {message}" for key, message in problems])


def load(request: Request, inherit: Callable[[bool], Document] | None = None) -> Loaded:
    """Validate a request.

    `inherit` gives a stored run's settings to build on, and is told whether the request has a whole spec.
    """
    own = Document()
    if isinstance(request.spec, Mapping):
        own = from_mapping(request.spec, "spec", Path.cwd())
    elif request.spec is not None:
        own = from_file(request.spec)
    document = inherit(own.is_whole_spec) if inherit else Document()
    document.overlay(own)
    # The flags go in twice: --set must be able to refine what --model names, and not to outrank a flag.
    flags = {key: value for key, value in request.flags.items() if key not in _VALUATION_FLAGS}
    _apply_flags(document, flags)
    for assignment in request.assignments:
        dotted, equals, value = assignment.partition("=")
        place = f"--set {dotted}"
        if not equals or not dotted.strip():
            raise InputError(f"--set {assignment}: write it as dotted.key=value, such as forecast.horizon=30.")
        scratch = Document()
        structured = value.lstrip().startswith(("[", "{", '"', "'")) or value.strip() in ("", "null", "~")
        document.assign(dotted, parse(value, place, scratch) if structured else value, "--set")
        document.problems += scratch.problems
    _apply_flags(document, {key: value for key, value in flags.items() if key != "model"})
    _apply_valuation_flags(document, *map(request.flags.get, _VALUATION_FLAGS))

    problems = list(document.problems)
    try:
        spec = Spec.model_validate(_without_nulls(document.values))
    except ValidationError as invalid:
        problems += [f"{document.locate(error['loc'])}: {_explain(error)}" for error in invalid.errors()]
    _refuse(problems)
    return Loaded(spec, document)


def _apply_flags(document: Document, flags: Mapping[str, str]) -> None:
    for dotted, value in flags.items():
        document.assign(dotted, value, "--out" if dotted == "output" else f"--{dotted.split('.')[-1]}")
    if "estimator" in flags:
        models = document.values.get("model")
        for model in models if isinstance(models, list) else [models]:
            if isinstance(model, dict):
                model.pop("estimator", None)


def _apply_valuation_flags(document: Document, age: str | None, year: str | None, interest: str | None) -> None:
    """Set these flags on every annuity.

    An age makes an annuity if there is none, and so does interest unless a scheme wants it.
    """
    values = document.values
    if not values.get("annuities") and (age or (interest and not values.get("scheme"))):
        if not interest:
            raise InputError("--annuity-age needs a rate of interest. Add one, as in --interest 3%.")
        document.assign("annuities", [{}], "--annuity-age" if age else "--interest")
    if age:
        document.assign("annuities.age", age, "--annuity-age")
    if year:
        document.assign("life_expectancy.years", year, "--valuation-year")
        if values.get("annuities"):
            document.assign("annuities.year", year, "--valuation-year")
    for section in ("annuities", "scheme") if interest else ():
        if values.get(section):
            document.assign(f"{section}.yield_curve", None, "--interest")
            document.assign(f"{section}.interest", interest, "--interest")


def _refuse(problems: list[str]) -> None:
    problems = [text if text.endswith((".", "?")) else f"{text}." for text in dict.fromkeys(problems)]
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        shown = problems[:_MOST_PROBLEMS]
        if len(problems) > _MOST_PROBLEMS:
            shown.append("...")
        raise InputError("\n  ".join([f"The spec has {counted(len(problems), 'problem')}:", *shown]))


def _without_nulls(node: Any, section: type[Section] | None = Spec) -> Any:
    """Drop the known keys that are null. An unknown one stays, to be reported."""
    if isinstance(node, list):
        return [_without_nulls(item, section) for item in node]
    if not isinstance(node, dict) or section is None:
        return node
    return {
        key: _without_nulls(value, subsection(section, key))
        for key, value in node.items()
        if value is not None or key not in section.model_fields
    }


def subsection(section: type[Section], key: str | int) -> type[Section] | None:
    if key == "members" and section is ModelSpec:
        return ModelSpec
    pending = [section.model_fields[key].annotation] if key in section.model_fields else []
    while pending:
        annotation = pending.pop()
        if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Section):
            return annotation
        pending += get_args(annotation)
    return None


def dotted_keys(section: type[Section] = Spec, prefix: str = "") -> Iterator[str]:
    for key in section.model_fields:
        yield prefix + key
        if prefix + key not in ("model.members", "model.forecast") and (inner := subsection(section, key)):
            yield from dotted_keys(inner, f"{prefix}{key}.")


def _explain(error: Mapping[str, Any]) -> str:
    kind = error["type"]
    message = str(error["msg"]).removeprefix("Value error, ")
    if kind == "extra_forbidden":
        section: type[Section] = Spec
        for part in error["loc"][:-1]:
            section = subsection(section, part) or section
        name = str(error["loc"][-1])
        homes = [key for key in dotted_keys() if key.split(".")[-1] == name]
        nearby = did_you_mean(name, section.model_fields)
        elsewhere = f" Did you mean {' or '.join(homes)}?" if homes else ""
        return "unknown key." + (elsewhere + nearby or f" The keys here are {', '.join(section.model_fields)}.")
    if kind == "missing":
        return "is required"
    if kind in ("model_type", "dict_type"):
        return "must be a mapping of keys and values"
    if kind == "string_pattern_mismatch":
        return PATTERNS_IN_WORDS[error["ctx"]["pattern"]]
    if kind == "less_than_equal":
        return f"{error['input']} is beyond the limit of {error['ctx']['le']:,}"
    return message.replace("Input should be", "must be")
