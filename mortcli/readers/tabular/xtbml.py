"""The Society of Actuaries' XTbML, as pages of delimited text."""

import re
from xml.etree import ElementTree

from mortcli.errors import InputError
from mortcli.wording import quoted

ULTIMATE = "the ultimate part of a select table"
_SCALE, _OTHER_RATES = "scale|improvement", "lapse|terminat|incidence|claim|recover"


def xtbml_pages(text: str, name: str) -> dict[str, str]:
    """Tables of q by age and calendar year, by their number in the file."""
    title, tables = _open(text, name, is_scale=False)
    sexes = " ".join(re.findall(r"(?i)\b(?:fe)?males?\b", title))
    pages = [_by_year(table, "qx") for table in tables]
    if not all(pages):
        raise InputError(f"{name} is not by age and calendar year, so no model can be fitted to it. Name another file.")
    return {str(number): f"{sexes}\n{page}" for number, page in enumerate(pages, 1)}


def basis_pages(text: str, name: str, is_scale: bool) -> dict[str, str]:
    """Base tables or scales, by age and perhaps by year. Tables by duration are left out."""
    title, tables = _open(text, name, is_scale)
    pages = {str(number): _by_year(table, "value") or _by_age(table) for number, table in enumerate(tables, 1)}
    if not any(pages.values()):
        raise InputError(f"{name} is a select table with no ultimate part. Name a table by age alone.")
    title += "" if all(pages.values()) else f" ({ULTIMATE})"
    return {number: f"{title}\n{page}" for number, page in pages.items() if page}


def _open(text: str, name: str, is_scale: bool) -> tuple[str, list[ElementTree.Element]]:
    if "<!ENTITY" in text:
        raise InputError(f"{name} declares XML entities, which XTbML has none of. Download it again.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not well-formed XML ({error}). Download it again.") from error
    kind = root.findtext(".//{*}ContentType") or ""
    if kind and (re.search(_OTHER_RATES, kind, re.I) or bool(re.search(_SCALE, kind, re.I)) != is_scale):
        wanted = "an improvement scale" if is_scale else "a table of mortality"
        raise InputError(f"{name} is of the kind {quoted(kind)}, not {wanted}. Name another file.")
    if not (tables := root.findall(".//{*}Table")):
        raise InputError(f"{name} holds no table. Download it again.")
    if any((table.findtext(".//{*}ScalingFactor") or "").strip() not in ("", "0") for table in tables):
        raise InputError(f"{name} has a scaling factor. Save its rates as CSV, and give their unit with the key per.")
    return " ".join((root.findtext(".//{*}TableName") or "").split()), tables


def _by_year(table: ElementTree.Element, heading: str) -> str:
    cells = [
        (axis.get("t", ""), cell.get("t", ""), (cell.text or "").strip())
        for axis in table.findall("{*}Values/{*}Axis[@t]")
        for cell in axis.findall(".//{*}Y")
    ]
    dated = [bool(cells) and all(re.fullmatch(r"\d{4}", cell[at]) for cell in cells) for at in (0, 1)]
    header = ("year", "age", heading) if dated[0] else ("age", "year", heading)
    return "\n".join(map("\t".join, [header, *cells])) if any(dated) else ""


def _by_age(table: ElementTree.Element) -> str:
    cells = [(cell.get("t", ""), (cell.text or "").strip()) for cell in table.findall("{*}Values/{*}Axis/{*}Y")]
    by_duration = table.find("{*}Values/{*}Axis[@t]") is not None
    return "\n".join(map("\t".join, [("age", "value"), *cells])) if cells and not by_duration else ""
