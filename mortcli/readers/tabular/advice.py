"""Lines of the spec that answer a question about a file, ready to paste."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import yaml

from mortcli.readers.tabular.options import ReadOptions

# Under `data` these reach every file, and do no harm to one that they do not fit.
_FOR_ALL_DATA = {"where", "sum_over", "sex_codes", "per", "decimal"}
_MERGED = ("columns", "where", "sex_codes")
_MOST_ANSWERS = 60
_ONE_LINE: dict[str, Any] = {"width": 10**6, "allow_unicode": True, "sort_keys": False}


class Answer(NamedTuple):
    keys: Mapping[str, Any]  # within `columns`, None removes a role
    meaning: str = ""


def advice(options: ReadOptions, *answers: Answer) -> str:
    """The end of a message: a line for each answer. A line keeps whatever the spec already says of the file."""
    changed = {key for answer in answers for key in answer.keys}
    is_shared = options.key.startswith("data.") and changed <= _FOR_ALL_DATA - options.written.keys()
    lines = []
    for answer in answers[:_MOST_ANSWERS]:
        keys = {key: _merged(options, key, value) for key, value in answer.keys.items()}
        if options.key and not is_shared:
            keys = {options.key.rpartition(".")[2]: {**options.written, **keys}}
        lines += [f"{key}: {_flow(value)}" for key, value in keys.items()]
        lines[-1] += f"  # {answer.meaning}" if answer.meaning else ""
    place = f"in the spec, as {options.key}" if options.key and not is_shared else "under data"
    more = ["# and so on"] if len(answers) > _MOST_ANSWERS else []
    return f"Put {'one of these' if len(answers) > 1 else 'this'} {place}:{spec_lines(*lines, *more)}"


def advise(options: ReadOptions, **keys: Any) -> str:
    """The same, for one answer."""
    return advice(options, Answer(keys))


def spec_lines(*lines: str) -> str:
    return "".join(f"\n  {line}" for line in lines)


def _merged(options: ReadOptions, key: str, value: Any) -> Any:
    if key not in _MERGED:
        return value
    return {name: one for name, one in {**getattr(options, key), **value}.items() if one is not None}


def _flow(value: Any) -> str:
    return str(yaml.safe_dump([_as_typed(value)], default_flow_style=True, **_ONE_LINE)).strip()[1:-1]


def _as_typed(value: Any) -> Any:
    """As a person would write it: numbers without quotes, and no list of one."""
    if isinstance(value, Mapping):
        return {_as_typed(key): _as_typed(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return _as_typed(value[0]) if len(value) == 1 else [_as_typed(one) for one in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, str) and value.isascii() and value.isdecimal() and len(value) < 10 and value[0] != "0":
        return int(value)
    return value if isinstance(value, int | float | date) else " ".join(str(value).splitlines())
