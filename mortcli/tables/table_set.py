"""A run's tables by name. Each becomes a DataFrame only when asked for, which spares a command importing pandas."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from mortcli.diagnostics import Diagnostic, ErrorCode
from mortcli.tables.columns import KEYS, Table, joined

Record = dict[str, Any]


class TableSet(Mapping[str, Any]):
    def __init__(self, tables: Mapping[str, Any] | None = None) -> None:
        """Each of `tables` is a DataFrame, or plain columns."""
        self._tables = dict(tables or {})

    @classmethod
    def assembled(cls, pieces: Iterable[tuple[str, Mapping[str, Any]]], always: Sequence[str] = ()) -> "TableSet":
        """Join pieces into tables. Those in `always` exist even when they have no rows."""
        grouped: dict[str, list[Mapping[str, Any]]] = defaultdict(list, {name: [] for name in always})
        for name, columns in pieces:
            grouped[name].append(columns)
        return cls({name: joined(name, parts) for name, parts in grouped.items()})

    def __getitem__(self, name: str) -> Any:
        if isinstance(table := self._tables[name], dict):
            from mortcli.tables.data_frames import as_frame

            self._tables[name] = as_frame(name, table)
        return self._tables[name]

    def __setitem__(self, name: str, table: Any) -> None:
        self._tables[name] = table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def only(self, names: Iterable[str]) -> "TableSet":
        return TableSet({name: self._tables[name] for name in names if name in self})

    def columns(self, name: str) -> Table:
        if isinstance(table := self._tables[name], dict):
            return table
        from mortcli.tables.data_frames import plain_columns

        return plain_columns(table)

    def records(self, name: str) -> list[Record]:
        """A table's rows as dicts, with None for a missing value. Empty for a table that the run lacks."""
        columns = self.columns(name) if name in self else {}
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [
            {key: value if value == value else None for key, value in zip(columns, row, strict=True)} for row in rows
        ]

    @property
    def failures(self) -> list[Diagnostic]:
        """An error for each fit that failed or did not converge."""
        errors = []
        for row in self.records("statistics" if "statistics" in self else "backtest"):
            if row["status"] != "converged":
                fit = " ".join(row[key] for key in KEYS) + (f", origin {row['origin']}" if "origin" in row else "")
                code: ErrorCode = "failed" if row["status"] == "failed" else "not-converged"
                errors.append(Diagnostic.error(code, f"{fit}: {row['status']}. {row['message']}"))
        return list(dict.fromkeys(errors))
