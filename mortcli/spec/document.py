"""Spec text to plain mappings that remember where each key came from."""

import os
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

import yaml

from mortcli import limits
from mortcli.decoding import decode, read_bytes
from mortcli.errors import InputError, option
from mortcli.frames import Frames, hold_frame, is_frame_name

Key = tuple[str | int, ...]

_SOURCES = ("hmd", "deaths", "rates", "table")
_PATH_KEYS = {*_SOURCES, "exposures", "january_counts", "output", "yield_curve"}
_PATH_KEYS |= {"deferred_table", "spouse_table", "improvements", "scheme.members"}
# These say how to read a file. They may stand beside its path, and nothing in them is one.
_READING_KEYS = {"sheet", "header_row", "columns", "sex_codes", "where", "sum_over", "per", "decimal", "holds"}
_READING_KEYS |= {"sign", "date", "compounding"}
_KEYED_BY_DATA = ("year_weights", "long_term_rate", "sex_codes", "where")
_REPLACED_WHOLE = ("year_weights", "long_term_rate")
_SHORTHANDS = {"model": "name", "members": "name", "closure": "method", "fill": "method", "spouse": "fraction"}


@dataclass
class Document:
    """A spec's values before validation, and the place of each key.

    Scalars stay text. Null is the same as leaving a key out, but does override an earlier layer.
    """

    values: dict[str, Any] = field(default_factory=dict)
    places: dict[Key, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    frames: Frames = field(default_factory=dict)
    folder: Path | None = None  # of the spec file, if there is one

    @property
    def is_whole_spec(self) -> bool:
        """Whether it names its data, and so stands alone.

        A DataFrame has to be given again, so by itself it is no sign of a new spec.
        """
        data = self.values.get("data")
        named = isinstance(data, dict) and any(data.get(source) for source in _SOURCES)
        return named and not (self.frames and self.values.keys() == {"data"})

    def locate(self, key: Key) -> str:
        """`file, line N: dotted.key`, for the nearest part of `key` that was written down."""
        node: Any = self.values
        written: list[str | int] = []
        for part in key:
            if isinstance(node, dict) and str(part) in node:
                node, written = node[str(part)], [*written, str(part)]
            elif isinstance(node, list) and isinstance(part, int) and part < len(node):
                node, written = node[part], [*written, part]
            elif not isinstance(part, int):
                written += [part] if isinstance(node, dict) and part != "[key]" else []
                break
        prefixes = (tuple(written[:length]) for length in range(len(written), -1, -1))
        place = next((self.places[prefix] for prefix in prefixes if prefix in self.places), "spec")
        return f"{place}: {'.'.join(map(str, written))}" if written else place

    def overlay(self, other: "Document") -> None:
        """Lay `other` on top. Mappings merge, except that a model replaces the earlier one whole."""
        data = other.values.get("data")
        for key in data if isinstance(data, dict) else ():
            self._displace_source(key)
        if "model" in other.values:
            self.values.pop("model", None)
        _merge(self.values, other.values)
        self.places.update(other.places)
        self.problems += other.problems
        self.frames |= other.frames
        self.folder = other.folder

    def _displace_source(self, key: str) -> None:
        data = self.values.get("data")
        if isinstance(data, dict) and key in _SOURCES:
            for rival in (*_SOURCES, "exposures", "january_counts") if key in ("hmd", "table") else _SOURCES:
                data.pop(rival, None)
        elif isinstance(data, dict) and key in ("exposures", "january_counts"):
            data.pop("exposures" if key == "january_counts" else "january_counts", None)

    def assign(self, dotted: str, value: Any, place: str) -> None:
        """Set one key from the command line. Through a list, a number picks an item and a name sets them all."""
        parts = [_tidy_key(part) for part in dotted.split(".")]
        if len(parts) == 2 and parts[0] == "data":
            self._displace_source(parts[1])
        if parts[0] == "model" and len(parts) > 1:
            self.values.setdefault("model", "rh")
        holder = reduce(_holder, parts, "")
        value = value if _READING_KEYS.intersection(parts) else _anchor_paths(value, Path.cwd(), holder)
        self._assign(self.values, parts, value, (), place)

    def _assign(self, node: Any, parts: list[str], value: Any, key: Key, place: str) -> Any:
        if not parts:
            self.places = {old: at for old, at in self.places.items() if old[: len(key)] != key} | {key: place}
            return value
        head, rest = parts[0], parts[1:]
        if isinstance(node, str) and key and key[0] == "model" and "," in node:
            node = node.split(",")
        if head.isdecimal() and not (key and key[-1] in _KEYED_BY_DATA) and not isinstance(node, list):
            node = [] if node is None else [node]
        if isinstance(node, list):
            if head.isdecimal() and int(head) > len(node):
                raise InputError(f"{place}: there is no item {head}. The items of a list count from 0.")
            node = [*node, None] if head.isdecimal() and int(head) == len(node) else node
            for index in [int(head)] if head.isdecimal() else range(len(node)):
                node[index] = self._assign(
                    node[index], rest if head.isdecimal() else parts, value, (*key, index), place
                )
            return node
        if isinstance(node, str) and head in (*_READING_KEYS, "file"):
            node = {"file": node}
        if not isinstance(node, dict):
            section = next((part for part in reversed(key) if isinstance(part, str)), "")
            node = {_SHORTHANDS[section]: node} if node is not None and section in _SHORTHANDS else {}
        node[head] = self._assign(node.get(head), rest, value, (*key, head), place)
        return node


def _merge(base: dict[str, Any], top: dict[str, Any]) -> None:
    for key, value in top.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict) and key not in _REPLACED_WHOLE:
            _merge(base[key], value)
        else:
            base[key] = value


def _tidy_key(key: object) -> str:
    words = str(key).strip().lower()
    # A key that is a number or a range, as in year_weights, is data: its hyphens and spaces mean something.
    return words if re.match(r"[-\d]", words) else words.replace("-", "_").replace(" ", "_")


def _holder(key: str, name: str) -> str:
    """The key that says what the values under `name` are. An ensemble has members too."""
    return key if key in _PATH_KEYS else f"{key}.{name}" if f"{key}.{name}" in _PATH_KEYS else name


def map_paths(node: Any, change: Callable[[str], str], key: str = "") -> Any:
    if isinstance(node, Mapping):
        return {
            name: value if name in _READING_KEYS else map_paths(value, change, _holder(key, name))
            for name, value in node.items()
        }
    if isinstance(node, list):
        return [map_paths(item, change, key) for item in node]
    is_path = key in _PATH_KEYS and isinstance(node, str) and node.strip() and not is_frame_name(node)
    return change(node) if is_path and not (key == "improvements" and is_no_path(node)) else node


def is_no_path(improvements: str) -> bool:
    """Whether `basis.improvements` is a word or a rate, and not the path of a scale's file."""
    return bool(re.fullmatch(r"model|table|none|false|[-+\u2212]?[\d.,]+(e-?\d+)? ?%?", improvements.strip().lower()))


def _anchor_paths(node: Any, folder: Path, key: str = "") -> Any:
    def anchored(text: str) -> str:
        path = folder / os.path.expanduser(text.strip())  # noqa: PTH111 (Path.expanduser raises on an unknown user)
        windows = folder / text.strip().replace("\\", "/")
        return os.path.abspath(windows if "\\" in text and not os.path.lexists(path) else path)  # noqa: PTH100

    return map_paths(node, anchored, key)


def _refuse_other_than_a_spec(path: Path) -> None:
    shown, is_folder = shlex.quote(str(path)), os.path.isdir(path)  # noqa: PTH112 (Path.is_dir can raise)
    if is_folder and os.path.lexists(path / "run.json"):
        source = option(f"--from {shown}", f"from_run={str(path)!r}")
        raise InputError(f"{path} is a stored run, not a spec. To go on from it, use project or update with {source}.")
    if is_folder or path.suffix.lower() == ".zip" or re.search(r"_\dx\d", path.name):
        place = path if is_folder or path.suffix.lower() == ".zip" else path.parent
        raise InputError(
            f"{path} is {'a folder' if is_folder else 'data'}, not a spec. For HMD data, use {_as_hmd(str(place))}."
        )
    if not path.suffix and not os.path.lexists(path):
        raise InputError(
            f"{path} cannot be read: there is no such spec. For a folder of HMD data, use {_as_hmd('FOLDER')}."
        )


def _as_hmd(place: str) -> str:
    return option(f"--hmd {shlex.quote(place)}", f"the spec { ({'data': {'hmd': place}})!r}")


def from_file(path: Path) -> Document:
    _refuse_other_than_a_spec(path)
    document = Document(places={(): str(path)}, folder=Path(os.path.abspath(path)).parent)  # noqa: PTH100
    values = parse(decode(read_bytes(path, limits.SPEC_BYTES), str(path)), str(path), document)
    if not isinstance(values, dict):
        raise InputError(f"{path} is not a spec: it should hold keys such as data: and model:. See mortcli init.")
    document.values = _anchor_paths(values, path.absolute().parent)
    return document


def from_mapping(values: Mapping[str, Any], place: str, folder: Path) -> Document:
    frames: Frames = {}

    def plain(node: Any, key: tuple[str, ...] = ()) -> Any:
        if len(key) > limits.SPEC_DEPTH:
            raise InputError(f"{place}: {key[0]} is nested beyond the limit of {limits.SPEC_DEPTH} levels.")
        if isinstance(node, Mapping):
            return {_tidy_key(plain(name)): plain(value, (*key, str(name))) for name, value in node.items()}
        if hasattr(node, "columns") and hasattr(node, "to_csv"):
            return hold_frame(node, ".".join(key), frames)
        if isinstance(node, range):
            return f"{node.start}-{node.stop - 1}" + (f" by {node.step}" if node.step != 1 else "")
        if isinstance(node, list | tuple):
            return [plain(item, (*key, str(at))) for at, item in enumerate(node)]
        if getattr(node, "ndim", 0) and _PATH_KEYS.intersection((*key[-2:], ".".join(key))):
            raise InputError(f"{place}: {'.'.join(key)}: must be a path or a DataFrame, not a {type(node).__name__}.")
        if hasattr(node, "tolist"):
            return plain(node.tolist(), key)
        return None if node is None else str(node)

    return Document(_anchor_paths(plain(values), folder), {(): place}, frames=frames)


def parse(text: str, name: str, document: Document) -> Any:
    """YAML's structure without its typing, which reads 1e-8 as text, 20:59 as 1259 and NO as false."""
    try:
        root = yaml.compose(text.replace("\xa0", " "), Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        hint = "Indent with spaces, not tabs." if "\\t" in str(error.problem) else "Check its indentation and quotes."
        raise InputError(
            f"{name}, line {mark.line + 1 if mark else 1}: not valid YAML: {error.problem}. {hint}"
        ) from error
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{name} is not valid YAML: it has control characters or is nested too deeply.") from error
    return None if root is None else _Converter(name, document).convert(root, ())


class _Converter:
    def __init__(self, name: str, document: Document) -> None:
        self.name, self.document, self.count = name, document, 0

    def convert(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        self.count += 1
        if self.count > limits.SPEC_VALUES or depth > limits.SPEC_DEPTH:
            raise InputError(
                f"{self.name} expands beyond the limit of {limits.SPEC_VALUES:,} values or {limits.SPEC_DEPTH} "
                "levels. Remove the aliases that repeat."
            )
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth)
        for index, item in enumerate(node.value):
            self.document.places[(*key, index)] = self._place(item)
        return [self.convert(item, (*key, index), depth + 1) for index, item in enumerate(node.value)]

    def _place(self, node: yaml.Node) -> str:
        return f"{self.name}, line {node.start_mark.line + 1}"

    def _mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        values: dict[str, Any] = {}
        lines: dict[str, int] = {}
        unclosed = None
        for name_node, value_node in node.value:
            name = _tidy_key(self.convert(name_node, key, depth + 1))
            if unclosed:  # inside {...}, YAML splits arima(1,1,0) at its commas
                values[unclosed] += f",{name}"
                unclosed = None if name.endswith(")") else unclosed
                continue
            value = self.convert(value_node, key if name == "<<" else (*key, name), depth + 1)
            if name == "<<" and all(isinstance(part, dict) for part in (value if isinstance(value, list) else [value])):
                for part in value if isinstance(value, list) else [value]:
                    inherited = part | inherited
                continue
            if name in lines:
                dotted = ".".join(map(str, (*key, name)))
                self.document.problems.append(
                    f"{self._place(name_node)}: {dotted}: duplicate key, first given on line {lines[name]}. Keep one."
                )
            values[name], lines[name] = value, name_node.start_mark.line + 1
            self.document.places[(*key, name)] = self._place(name_node)
            if node.flow_style and isinstance(value, str) and value.lower().startswith("arima(") and ")" not in value:
                unclosed = name
        return inherited | values
