"""The tables of a file in the Society of Actuaries' format, as pages of delimited text."""

import re
from dataclasses import replace

from mortcli.errors import InputError
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.page import Page
from mortcli.readers.tabular.vocabulary import one_sex
from mortcli.readers.xtbml.document import Document, PublishedTable, read_document
from mortcli.readers.xtbml.select_tables import check_ultimate
from mortcli.wording import quoted

_SCALE = "scale|improvement"
_OTHER_RATES = r"lapse|persistency|terminat|incidence|claim|recover|remarriage|selection factor|\bADB\b"
# Some tables of other rates are filed as mortality, and only their names say otherwise.
_OTHER_NAMES = r"\b(lapse|withdrawal|turnover|remarriage)s? (table|rate)|\bfactors\b"


def pages_by_year(file: InputFile) -> list[Page]:
    """Tables of q by age and calendar year. A file in another format keeps its own pages."""
    if not (document := read_document(file)):
        return file.pages
    _check_kind(document, file.name, is_scale=False)
    if not all(map(_dated_axes, document.tables)):
        raise InputError(
            f"{file.name} is not by age and calendar year, so no model can be fitted to it. Name another file."
        )
    return [
        Page.of_text(f"{_sex(document, table)}\n{_text(table, 'qx')}", str(number), description=table.description)
        for number, table in enumerate(document.tables, start=1)
    ]


def basis_pages(file: InputFile, is_scale: bool, as_laid_out: bool) -> list[Page]:
    """Base tables or scales, by age and perhaps by year. Tables by duration are left out.

    With `as_laid_out` an export keeps its own lines, since the spec counts them or names their headings.
    """
    if not (document := read_document(file, exports_too=True)):
        return file.pages
    _check_kind(document, file.name, is_scale)
    if as_laid_out and document.is_export:
        return [replace(file.pages[0], sex=_sex(document, document.tables[0]) if len(document.tables) == 1 else "")]
    selects = [table for table in document.tables if table.has_two_axes and not _dated_axes(table)]
    kept = {str(at): one for at, one in enumerate(document.tables, start=1) if one.cells and one not in selects}
    if not kept:
        raise InputError(f"{file.name} is a select table with no ultimate part. Name a table by age alone.")
    if selects and len(kept) == 1 and not is_scale:
        check_ultimate(selects, next(iter(kept.values())), file.name)
    remark = "the ultimate part of a select table" if selects else "in the Society of Actuaries' format"
    return [
        Page.of_text(
            f"{document.name}\n{_text(table, 'value')}",
            number if len(document.tables) > 1 else "",
            description=table.description or document.description,
            sex=_sex(document, table),
            remark=remark,
            is_ultimate=bool(selects),
        )
        for number, table in kept.items()
    ]


def _check_kind(document: Document, name: str, is_scale: bool) -> None:
    kind, wanted = document.content_type, "an improvement scale" if is_scale else "a table of mortality"
    if kind and (re.search(_OTHER_RATES, kind, re.I) or bool(re.search(_SCALE, kind, re.I)) != is_scale):
        raise InputError(f"{name} is of the kind {quoted(kind)}, not {wanted}. Name another file.")
    if not is_scale and re.search(_OTHER_NAMES, document.name, re.I):
        raise InputError(f"{name} is named {quoted(document.name, 100)}, which is not {wanted}. Name another file.")


def _sex(document: Document, table: PublishedTable) -> str:
    """The name is believed before the descriptions, unless it has to serve for several tables."""
    texts = [document.name, table.description, document.description]
    for text in texts:
        if re.search(r"(?i)unisex|blend", text):
            break
        if len(sexes := {one_sex(word) for word in re.findall(r"[^\W_]+", text)} & {"female", "male"}) == 1:
            return sexes.pop()
        if sexes and len(document.tables) == 1:
            break
    return ""


def _dated_axes(table: PublishedTable) -> tuple[str, str] | None:
    for at, axes in enumerate((("year", "age"), ("age", "year"))):
        if table.has_two_axes and all(re.fullmatch(r"\d{4}", cell[at]) for cell in table.cells):
            return axes
    return None


def _text(table: PublishedTable, heading: str) -> str:
    axes = _dated_axes(table)
    rows = [(*axes, heading), *table.cells] if axes else [("age", heading), *(cell[::2] for cell in table.cells)]
    return "\n".join(map("\t".join, rows))
