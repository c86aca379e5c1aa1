"""The one choice of the sheets to read."""

from collections.abc import Callable, Hashable, Sequence
from typing import NoReturn, TypeVar

from mortcli.errors import InputError
from mortcli.readers.tabular.advice import Answer, advice
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.kind import FileKind
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.page import Page
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import LETTERS, likely_sex, one_sex, plain
from mortcli.wording import quoted

T = TypeVar("T")
Part = tuple[Hashable, ...]  # what a sheet is for, such as a sex. An empty name is one that it does not give


def read_sheets(
    file: InputFile,
    tables: Sequence[Table],
    read: Callable[[Table], T],
    parts: Callable[[T], Sequence[Part]] | None = None,
) -> list[T]:
    """Reads the one candidate. A choice between several that differ is a question.

    Several sheets are read together only if each is for `parts` of its own.
    """
    kind, options = tables[0].kind, tables[0].options

    def checked(table: Table) -> T:
        table.check_size()
        if table.page.may_be_stale:
            table.warnings.append(
                f"{table.name} has formulas, in a workbook that awaits calculation, so their results may be stale. "
                "Open it in a spreadsheet, and save it."
            )
        return read(table)

    if len(tables) == 1:
        return [checked(tables[0])]
    if parts:
        try:
            readings = [checked(table) for table in tables]
        except InputError:
            sexes = {sex_of_page(table.page, file) for table in tables} - {""}
            if len(sexes) == len(tables):  # naming one of them would lose a sex, and mend nothing
                raise
        else:
            if _are_apart([part for reading in readings for part in parts(reading)]):
                return readings
    if all(table.page.text == tables[0].page.text for table in tables):
        return [checked(tables[0])]
    problem = f"has {kind.noun} on each of {len(tables)} sheets, and they differ"
    problem += ". To have them all, put them on one sheet. Otherwise choose" if kind.is_personal else ""
    _ask(problem, file, [one.page for one in tables], options)


def sex_of_page(page: Page, file: InputFile) -> str:
    """A word in another language is believed where another sheet has that language's other sex."""
    is_pair = {"female", "male"} <= {likely_sex(one.name) for one in file.pages}
    return (likely_sex if is_pair else one_sex)(page.name) or LETTERS.get(page.name.lower(), "")


def candidate_tables(file: InputFile, kind: FileKind, options: ReadOptions) -> list[Table]:
    """The sheet that the spec names, or else every sheet with a table of that kind. There is always one."""
    if unfit := [key for key in options.written if key not in ("file", *kind.takes) and getattr(options, key)]:
        raise InputError(
            f"{unfit[0]} has no meaning for this kind of file, which takes {', '.join(kind.takes)}. Remove it."
        )
    pages = kind.pages(file, options)
    is_named = options.sheet is not None and any(page.name for page in pages)
    # A hidden sheet is seldom meant, but one of people must not be missed.
    chosen = (
        [_named(file, pages, options)] if is_named else [one for one in pages if kind.is_personal or not one.is_hidden]
    )
    if not chosen:
        raise InputError(f"{file.name} has no visible sheet. Unhide the one with the table.")
    tables = [
        Table.find(page, f"{file.name}, sheet {quoted(page.name)}" if len(pages) > 1 else file.name, kind, options)
        for page in chosen
    ]
    if len(tables) == 1:
        return tables
    # Among people, a sheet that lacks a column must not be missed either.
    headed = [
        one for one in tables if one.sample and (one.header.is_known or (kind.is_personal and len(one.header.keys) > 1))
    ]
    others = [table for table in tables if not any(table is one for one in headed)]
    unread = [table for table in others if kind.has_records(table.sheet.head)]
    if headed:
        headed[0].warnings.extend(
            f"{table.name} has a table that was not read. If it is not wanted, name the sheet that is."
            for table in unread
        )
    return headed or unread or [max(tables, key=lambda table: len(table.header.keys))]


def _named(file: InputFile, pages: list[Page], options: ReadOptions) -> Page:
    found = [page for page in pages if page.name == options.sheet]
    found = found or [page for page in pages if plain(page.name) == plain(options.sheet or "")]
    if len(found) != 1:
        _ask(f"has no sheet {quoted(options.sheet)}", file, pages, options)
    return found[0]


def _are_apart(parts: Sequence[Part]) -> bool:
    alike = all(len(set(map(bool, names))) == 1 for names in zip(*parts, strict=True))
    return alike and len(set(parts)) == len(parts)


def _ask(problem: str, file: InputFile, pages: Sequence[Page], options: ReadOptions) -> NoReturn:
    answers = [
        Answer({"sheet": page.name}, quoted(page.description, 200) if page.description else "") for page in pages
    ]
    raise InputError(f"{file.name} {problem}. {advice(options, *answers)}")
