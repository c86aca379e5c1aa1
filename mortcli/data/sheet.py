"""Delimited text to columns, keeping the line that each value came from."""

import csv
import io
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from mortcli.arrays import Array, Integers
from mortcli.data import numbers
from mortcli.errors import InputError
from mortcli.wording import quoted

SPACES = " "
_HEAD_LINES = 200
_EXTRA = "~"
_LABEL = re.compile(r"\d+\s*([-\u2013]\s*\d*|\+)")


class Labels(NamedTuple):
    """A column of few distinct texts."""

    codes: Integers
    texts: list[str]


@dataclass(frozen=True)
class Columns:
    name: str
    lines: Integers
    labels: dict[int, Labels]
    values: dict[int, Array]

    def refuse(self, row: int, problem: str) -> NoReturn:
        raise InputError(f"{self.name}, line {self.lines[row]}: {problem}")


def _without_last_row(column: pd.Categorical) -> Labels:
    codes, last, texts = column.codes[:-1], column.codes[-1], column.categories.tolist()
    if last in codes:
        return Labels(codes, texts)
    return Labels(codes - (codes > last), texts[:last] + texts[last + 1 :])


class Sheet:
    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self._parts = text.split("\n", _HEAD_LINES)  # the last holds all the remaining lines
        self.head_lines = self._parts[:_HEAD_LINES]
        self.separator = self._sniff()
        self.head = [self.split(line, self.separator) for line in self.head_lines]

    @staticmethod
    def split(line: str, separator: str) -> list[str]:
        if '"' not in line:
            return line.split() if separator == SPACES else line.split(separator)
        try:
            return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]

    def _sniff(self) -> str:
        """The separator under which most lines fall into numbers."""
        sample = [line[:2000] for line in self.head_lines if re.search(r"\d", line)][-12:] or self.head_lines[:12]

        def tidiness(separator: str) -> float:
            rows = [[cell.strip() for cell in self.split(line, separator)[:12]] for line in sample]
            return sum(
                statistics.fmean(
                    [
                        not re.search(r"\d", cell) or bool(_LABEL.fullmatch(cell)) or numbers.is_numeric(cell)
                        for cell in row
                    ]
                )
                for row in rows
                if len(row) > 1
            )

        best = max((";", "\t", ",", "|", SPACES), key=tidiness)
        # Spaces split at tabs too, and can win only by breaking up a heading such as "rate 2024".
        tabbed = len({line.count("\t") for line in sample}) == 1 and sample[-1].split("\t") == sample[-1].split()
        return "\t" if best == SPACES and tabbed and "\t" in sample[-1] else best

    def columns(
        self, first: int, width: int, labels: Sequence[int], values: Sequence[int], decimal: str | None
    ) -> Columns:
        """The rows from line index `first` on, which must each have `width` cells."""
        body = "\n".join(self._parts[first:])
        if self.separator == SPACES:
            self._check_last_line(body, first)
        body = body.rstrip("\n")
        quick = None if decimal == "comma" else self._read_clean(body, first, width, labels, values)
        return quick or self._read_carefully(body, first, width, labels, values, decimal)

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
        """pandas' fast reader, for a file with nothing irregular in it. Anything else is left to the other."""
        spaced = self.separator == SPACES
        if self.separator == ";" or '"' in body or not body:
            return None
        # pandas turns categories that all look like numbers into numbers, 007 into 7. A last row of text prevents
        # that, and costs less than reading the labels as strings.
        extra_row = self.separator.join("0" if column in values else _EXTRA for column in range(width))
        try:
            frame = pd.read_csv(
                io.BytesIO(f"{body}\n{extra_row}".encode()),
                sep=r"\s+" if spaced else self.separator,
                header=None,
                dtype={column: float if column in values else "category" for column in range(width)},
                keep_default_na=False,
                na_values={column: ["."] if spaced else [".", ""] for column in values},
                skip_blank_lines=False,
            )
        except (ValueError, OverflowError):
            return None
        count = len(frame) - 1
        if frame.shape[1] != width or (not spaced and body.count(self.separator) != count * (width - 1)):
            return None
        texts = {column: _without_last_row(frame[column].array) for column in range(width) if column not in values}
        if any(
            "" in found.texts or found.codes.min() < 0 for column, found in texts.items() if spaced or column in labels
        ):
            return None
        if re.search("true|false", body[:5000], re.IGNORECASE):  # pandas would read these as 1 and 0
            return None
        found = {column: frame[column].to_numpy()[:count] for column in values}
        if not labels and np.isnan(list(found.values())).any():  # perhaps an empty row
            return None
        return Columns(self.name, np.arange(count) + first + 1, {column: texts[column] for column in labels}, found)

    def _read_carefully(
        self, body: str, first: int, width: int, labels: Sequence[int], values: Sequence[int], decimal: str | None
    ) -> Columns:
        rows, lines, misshapen = [], [], None
        needed = max((*labels, *values)) + 1
        for number, line in enumerate(body.split("\n"), start=first + 1):
            cells = self.split(line, self.separator)
            if not "".join(cells).strip() or line.startswith("```"):
                continue
            if len(cells) < (width if self.separator == SPACES else needed) or "".join(cells[width:]).strip():
                remedy = "The file may be truncated; fetch it again" if len(cells) < width else "Mend or remove it"
                misshapen = f"line {number}: {len(cells)} cells where the header has {width}. {remedy}."
                break
            rows.append(cells)
            lines.append(number)

        def distinct(column: int) -> Labels:
            codes, texts = pd.factorize(np.array([row[column] for row in rows], dtype=object))
            return Labels(codes, list(texts))

        result = Columns(self.name, np.array(lines), {column: distinct(column) for column in labels}, {})
        cells_of = {column: distinct(column) for column in values}
        result.values.update(self._numbers(result, cells_of, decimal))
        if misshapen or not rows:
            raise InputError(
                f"{self.name}, {misshapen}" if misshapen else f"{self.name} has a header but no rows of data."
            )
        return result

    def _numbers(self, columns: Columns, cells: dict[int, Labels], decimal: str | None) -> dict[int, Array]:
        tidy = {column: [numbers.tidy(text) for text in found.texts] for column, found in cells.items()}
        convention, doubtful = numbers.choose_convention(
            (text for texts in tidy.values() for text in texts), self.separator
        )
        converted, faults = {}, []
        for column, texts in tidy.items():
            parsed = np.empty(len(texts))
            try:
                for code, text in enumerate(texts):
                    if text == doubtful and decimal is None:
                        raise ValueError(
                            f"{quoted(text)} could have decimals or thousands. Set data.decimal: point or comma"
                        )
                    parsed[code] = numbers.to_number(text, decimal or convention)
            except ValueError as error:
                faults.append((int(np.argmax(cells[column].codes == code)), column, str(error)))
            converted[column] = parsed[cells[column].codes]
        if faults:
            row, column, reason = min(faults)
            remedy = "" if "data.decimal" in reason else ". Mend the cell, or leave it empty"
            columns.refuse(row, f"in column {column + 1}, {reason}{remedy}.")
        return converted
