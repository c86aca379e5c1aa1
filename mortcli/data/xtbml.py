"""The Society of Actuaries' XTbML, for tables of q by age and calendar year."""

import re
from xml.etree import ElementTree

from mortcli.errors import InputError
from mortcli.wording import quoted


def xtbml_pages(text: str, name: str) -> dict[str, str]:
    """By the table's number in the file."""
    if "<!ENTITY" in text:
        raise InputError(f"{name} declares XML entities, which XTbML has none of. Download it again.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not well-formed XML ({error}). Download it again.") from error
    kind = root.findtext(".//{*}ContentType") or ""
    if re.search("scale|improvement|lapse|terminat|incidence|claim|recover", kind, re.IGNORECASE):
        raise InputError(f"{name} is of the kind {quoted(kind)}, not a table of mortality. Name another file.")
    sexes = " ".join(re.findall(r"(?i)\b(?:fe)?males?\b", root.findtext(".//{*}TableName") or ""))
    pages = {
        str(number): f"{sexes}\n{_rows(table, name)}" for number, table in enumerate(root.findall(".//{*}Table"), 1)
    }
    if not pages:
        raise InputError(f"{name} holds no table. Download it again.")
    return pages


def _rows(table: ElementTree.Element, name: str) -> str:
    if (table.findtext(".//{*}ScalingFactor") or "").strip() not in ("", "0"):
        raise InputError(f"{name} has a scaling factor. Save its rates as CSV, and give their unit as data.per.")
    cells = [
        (axis.get("t", ""), cell.get("t", ""), (cell.text or "").strip())
        for axis in table.findall("{*}Values/{*}Axis[@t]")
        for cell in axis.findall(".//{*}Y")
    ]
    dated = [bool(cells) and all(re.fullmatch(r"\d{4}", cell[at]) for cell in cells) for at in (0, 1)]
    if not any(dated):
        raise InputError(f"{name} is not by age and calendar year, so no model can be fitted to it. Name another file.")
    return "\n".join(map("\t".join, [("year", "age", "qx") if dated[0] else ("age", "year", "qx"), *cells]))
