"""A file in the Society of Actuaries' format, as its descriptions and its tables' cells."""

import re
from dataclasses import dataclass, field
from xml.etree import ElementTree

from mortcli.errors import InputError
from mortcli.readers.tabular.input_file import InputFile
from mortcli.readers.tabular.page import Page
from mortcli.readers.tabular.separators import sniff, split

Cell = tuple[str, str, str]  # its label on the first axis, its label on any second, and its value


@dataclass
class PublishedTable:
    description: str = ""
    scaling: str = ""
    cells: list[Cell] = field(default_factory=list)

    @property
    def has_two_axes(self) -> bool:
        return any(cell[1] for cell in self.cells)


@dataclass
class Document:
    name: str = ""
    content_type: str = ""
    description: str = ""
    tables: list[PublishedTable] = field(default_factory=list)
    is_export: bool = False


def read_document(file: InputFile, exports_too: bool = False) -> Document | None:
    """None if it is in another format."""
    page = file.pages[0] if len(file.pages) == 1 else Page.of_text("")
    if not page.is_sheet and "<XTbML" in page.text[:2000]:
        document = _from_xml(page.text, file.name)
    elif exports_too and re.match(r"\W*Table Name:", page.text) and "Row\\Column" in page.text:
        document = _from_export(page)
    else:
        return None
    if not document.tables:
        raise InputError(f"{file.name} holds no table. Download it again.")
    if any(table.scaling not in ("", "0") for table in document.tables):
        raise InputError(
            f"{file.name} has a scaling factor. Save its rates alone as CSV, and give their unit with per."
        )
    return document


def _from_xml(text: str, name: str) -> Document:
    if "<!ENTITY" in text:
        raise InputError(f"{name} declares XML entities, which XTbML has none of. Download it again.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not well-formed XML ({error}). Download it again.") from error

    def words(element: ElementTree.Element, tag: str) -> str:
        return " ".join((element.findtext(f".//{{*}}{tag}") or "").split())

    tables = [
        PublishedTable(words(table, "TableDescription"), words(table, "ScalingFactor"), _xml_cells(table))
        for table in root.findall(".//{*}Table")
    ]
    return Document(words(root, "TableName"), words(root, "ContentType"), words(root, "TableDescription"), tables)


def _xml_cells(table: ElementTree.Element) -> list[Cell]:
    cells = []
    for axis in table.findall("{*}Values/{*}Axis"):
        for cell in axis.findall(".//{*}Y"):
            outer, own, value = axis.get("t"), cell.get("t", ""), " ".join((cell.text or "").split())
            cells.append((own, "", value) if outer is None else (outer, own, value))
    return cells


def _from_export(page: Page) -> Document:
    """Lines of a name and a value describe each table, whose rows then follow one that starts Row\\Column."""
    lines = page.text.split("\n")
    start = next(at for at, line in enumerate(lines) if "Row\\Column" in line)
    separator = "\t" if page.is_sheet else sniff(lines[start : start + 100])
    document, table, labels = Document(is_export=True), PublishedTable(), list[str]()
    for line in lines:
        first, *rest = [cell.strip() for cell in split(line, separator)] or [""]
        value = rest[0] if rest else ""
        if first.startswith("Table #"):
            table, labels = PublishedTable(), []
        elif first == "Row\\Column":
            labels = list(filter(None, rest))
            document.tables.append(table)
        elif labels and first:
            # A cell beyond the last label is kept, to be refused as no number.
            values = [*rest[: len(labels) - 1], " ".join(filter(None, rest[len(labels) - 1 :]))]
            table.cells += [(first, label * (len(labels) > 1), one) for label, one in zip(labels, values, strict=False)]
        elif first == "Table Name:":
            document.name = value
        elif first == "Content Type:":
            document.content_type = value
        elif first == "Table Description:":
            document.description, table.description = document.description or value, value
        elif first == "Scaling Factor:":
            table.scaling = value
    return document
