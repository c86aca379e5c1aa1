"""Delimited text to columns, keeping the line that each value came from."""

import io
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np

from mortcli.arrays import Array, Integers, Mask
from mortcli.errors import InputError
from mortcli.readers.tabular import numbers
from mortcli.readers.tabular.separators import SPACES, sniff, split
from mortcli.wording import quoted

_HEAD_LINES = 200


class Labels(NamedTuple):
    """A column of few distinct texts."""

    codes: Integers
    texts: list[str]

    def where(self, test: Callable[[str], bool]) -> Mask:
        passed = np.array([test(text) for text in self.texts], dtype=bool)
        return passed[self.codes] if passed.any() else np.zeros(len(self.codes), dtype=bool)

    def take(self, rows: Mask) -> "Labels":
        kept, codes = np.unique(self.codes[rows], return_inverse=True)
        return Labels(codes, [self.texts[code] for code in kept])


@dataclass(frozen=True)
class Columns:
    name: str
    lines: Integers
    labels: dict[int, Labels]
    values: dict[int, Array]
    notes: Sequence[str] = ()  # the lines below the table

    def take(self, rows: Mask) -> "Columns":
        labels = {column: found.take(rows) for column, found in self.labels.items()}
        values = {column: found[rows] for column, found in self.values.items()}
        return replace(self, lines=self.lines[rows], labels=labels, values=values)

    def refuse(self, row: int, problem: str) -> NoReturn:
        raise InputError(f"{self.name}, line {self.lines[row]}: {problem}")


def distinct(cells: list[str]) -> Labels:
    codes = {text: code for code, text in enumerate(dict.fromkeys(cells))}
    return Labels(np.fromiter(map(codes.__getitem__, cells), int, len(cells)), list(codes))


def _labels(cells: np.ndarray) -> Labels:
    if cells.dtype == object:
        return distinct(cells.tolist())
    unique, codes = np.unique(cells.copy().view(">u8"), return_inverse=True)
    texts = [text.decode() for text in unique.view("S8").tolist()]
    if max(map(len, texts)) == cells.itemsize:
        raise ValueError("a label may have been cut short")
    return Labels(codes, texts)


def _fills_columns(lines: Sequence[str]) -> bool:
    """Whether a sheet has its table in cells, and is not a text file pasted into its first column."""
    filled = [sum(map(bool, line.split("\t"))) for line in lines if line.strip()]
    return 2 * sum(count > 1 for count in filled) > len(filled)


class Sheet:
    def __init__(self, text: str, name: str, from_workbook: bool = False) -> None:
        self.name = name
        self._parts = text.split("\n", _HEAD_LINES)  # the last holds all the remaining lines
        self.head_lines = self._parts[:_HEAD_LINES]
        self.separator = "\t" if from_workbook and _fills_columns(self.head_lines) else sniff(self.head_lines)
        self.head = [split(line, self.separator) for line in self.head_lines]

    def parted_by(self, separator: str) -> "Sheet":
        other = copy(self)
        other.separator, other.head = separator, [split(line, separator) for line in self.head_lines]
        return other

    def body(self, first: int) -> str:
        """The text from line index `first` on."""
        return "\n".join(self._parts[first:])

    def columns(
        self,
        first: int,
        width: int,
        labels: Sequence[int],
        values: Mapping[int, float | None],
        decimal: str | None,
        is_note: Callable[[list[str]], bool] = lambda _: False,
    ) -> Columns:
        """The rows from line index `first` on, which must each have `width` cells.

        `values` gives each column of numbers its unit. All the others come as labels, but only `labels` are needed.
        """
        body, notes = self._without_notes(self.body(first), is_note)
        if self.separator == SPACES:
            self._check_last_line(body, first)
        body = body.rstrip("\n")
        plain = decimal != "comma" and not any(values.values())
        quick = self._read_clean(body, first, width, labels, list(values)) if plain else None
        return replace(quick or self._read_carefully(body, first, width, labels, values, decimal, is_note), notes=notes)

    def _without_notes(self, body: str, is_note: Callable[[list[str]], bool]) -> tuple[str, list[str]]:
        notes, end = [], len(body)
        while end > 0:
            start = body.rfind("\n", 0, end) + 1
            cells = split(body[start:end], self.separator)
            if "".join(cells).strip():
                if not is_note(cells):
                    break
                notes.append(body[start:end])
            end = start - 1
        return (body[: end + 1], notes[::-1]) if notes else (body, [])

    def _check_last_line(self, body: str, first: int) -> None:
        """In columns of fixed width, a last line cut inside its last number still has every cell."""
        *earlier, last = body[-2000:].split("\n")[-9:]
        if last.strip() and len(earlier) == 8 and len({len(line) for line in earlier}) == 1:
            aligned = all("  " in line for line in earlier)
            if aligned and len(last) < len(earlier[0].rstrip()):
                number = first + body.count("\n") + 1
                raise InputError(
                    f"{self.name}, line {number}: the line is cut short. The download is truncated; fetch it again."
                )

    def _read_clean(
        self, body: str, first: int, width: int, labels: Sequence[int], values: Sequence[int]
    ) -> Columns | None:
        """numpy's fast reader, for a file with nothing irregular in it. Anything else is left to the other."""
        spaced = self.separator == SPACES
        if self.separator == ";" or '"' in body or not body.strip():
            return None
        gaps = {"." if spaced else "", "."}
        lenient: Any = dict.fromkeys(values, lambda text: np.nan if text in gaps else float(text.replace("_", "?")))
        options: dict[str, Any] = {"delimiter": None if spaced else self.separator, "comments": None, "ndmin": 1}
        # Short labels, as years and ages are, are quicker to read as bytes than as strings.
        for label, converters in (("S8", None), (object, lenient))[not body.isascii() :]:
            with suppress(ValueError):
                kinds = [(str(column), float if column in values else label) for column in range(width)]
                grid = np.loadtxt(io.StringIO(body), kinds, converters=converters, **options)
                texts = {column: _labels(grid[str(column)]) for column in range(width) if column not in values}
                break
        else:
            return None
        if len(grid) != body.count("\n") + 1 or any("" in texts[column].texts for column in labels):
            return None
        found = {column: grid[str(column)].copy() for column in values}
        if not labels and np.isnan(list(found.values())).any():  # perhaps an empty row
            return None
        return Columns(self.name, np.arange(len(grid)) + first + 1, texts, found)

    def _read_carefully(
        self,
        body: str,
        first: int,
        width: int,
        labels: Sequence[int],
        values: Mapping[int, float | None],
        decimal: str | None,
        is_note: Callable[[list[str]], bool],
    ) -> Columns:
        rows, lines, misshapen = [], [], None
        needed = max((*labels, *values)) + 1
        for number, line in enumerate(body.split("\n"), start=first + 1):
            cells = split(line, self.separator)
            if not "".join(cells).strip() or line.startswith("```"):
                continue
            if len(cells) < (width if self.separator == SPACES else needed) or "".join(cells[width:]).strip():
                remedy = "The file may be truncated; fetch it again" if len(cells) < width else "Mend or remove it"
                misshapen = f"line {number}: {len(cells)} cells where the header has {width}. {remedy}."
                if is_note(cells):
                    misshapen = (
                        f"line {number}: {quoted(line)} stands inside the table. Keep one table to a file, with "
                        "notes above or below it."
                    )
                break
            rows.append(cells + [""] * (width - len(cells)))
            lines.append(number)

        def labels_of(column: int) -> Labels:
            return distinct([row[column] for row in rows])

        texts = {column: labels_of(column) for column in range(width) if column not in values}
        result = Columns(self.name, np.array(lines), texts, {})
        cells_of = {column: labels_of(column) for column in values}
        result.values.update(self._numbers(result, cells_of, values, decimal))
        if misshapen or not rows:
            raise InputError(
                f"{self.name}, {misshapen}" if misshapen else f"{self.name} has a header but no rows of data."
            )
        return result

    def _numbers(
        self, columns: Columns, cells: dict[int, Labels], units: Mapping[int, float | None], decimal: str | None
    ) -> dict[int, Array]:
        tidy = {column: [numbers.unflagged(text) for text in found.texts] for column, found in cells.items()}
        convention, doubtful = numbers.choose_convention(
            (text for texts in tidy.values() for text in texts), self.separator
        )
        converted, faults = {}, []
        for column, texts in tidy.items():
            parsed, remedy = np.empty(len(texts)), "Mend the cell, or leave it empty"
            try:
                for code, text in enumerate(texts):
                    if text == doubtful and decimal is None:
                        remedy = "Set data.decimal: point or comma"
                        raise ValueError(f"{quoted(text)} could have decimals or thousands")
                    parsed[code] = numbers.to_number(text, decimal or convention, units[column])
            except ValueError as error:
                problem = str(error) if text == numbers.FORMULA else f"{error}. {remedy}"
                faults.append((int(np.argmax(cells[column].codes == code)), column, problem))
            converted[column] = parsed[cells[column].codes]
        if faults:
            row, column, reason = min(faults)
            columns.refuse(row, f"in column {column + 1}, {reason}.")
        return converted
