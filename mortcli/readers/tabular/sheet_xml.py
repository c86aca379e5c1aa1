"""What must be found or changed in a sheet's XML before openpyxl reads it."""

import re
from dataclasses import dataclass

from mortcli import limits
from mortcli.readers.tabular.numbers import FORMULA

NEAR_COLUMNS = 26  # an empty column among these is kept, so that messages count columns as the sheet does
_LAST_ROW = 1_048_576  # Excel's
_EMPTY_CELL = re.compile(rb"<c [^<>]*(?:/>|></c>)")
_UNPLACED_CELL = re.compile(rb'<c(?=[ />])(?![^<>]* r=")')
_COLUMN = re.compile(rb'(<c [^<>]*?\br=")([A-Z]{1,3})')
_ROW = re.compile(rb'<row [^<>]*?\br="(\d{1,18})')
_FORMULA_CELL = re.compile(rb"<c ([^<>]*)><f[^<>]*(?:/>|>[^<>]*</f>)(?:<v ?/>|<v>([^<>]*)</v>)?</c>")
_MERGED = re.compile(rb'<mergeCell ref="[A-Z]+(\d+):[A-Z]+(\d+)"')


@dataclass(frozen=True)
class PreparedSheet:
    may_be_stale: bool = False
    last_merged_row: int = 0
    excess: str = ""  # why it is too large to read


def prepared(xml: bytes, awaits_calculation: bool) -> tuple[bytes, PreparedSheet]:
    """openpyxl pads out to the furthest cell, and shows a formula that was never calculated as a blank or 0."""
    excess = ""
    if not _UNPLACED_CELL.search(xml):
        xml, width = _with_far_columns_near(_EMPTY_CELL.sub(b"", xml))
        rows = [int(number) for number in _ROW.findall(xml)]
        if max(rows, default=0) > _LAST_ROW:
            excess = f"has a cell in row {max(rows):,}, beyond the last that a spreadsheet has"
        elif width * min(len(rows), xml.count(b"</row>")) > limits.TABLE_CELLS:
            excess = f"has more than the limit of {limits.TABLE_CELLS:,} cells"
    # A program that cannot calculate stores 0 for every result, and asks the spreadsheet to calculate them.
    has_results = any(result not in (b"", b"0") for _, result in _FORMULA_CELL.findall(xml))
    unworked = (b"", b"0") if awaits_calculation and not has_results else (b"",)

    def marked(cell: re.Match[bytes]) -> bytes:
        result = cell[2] or b""
        if result not in unworked or (not result and b't="str"' in cell[1]):
            return cell[0]
        return b'<c %s t="inlineStr"><is><t>%s</t></is></c>' % (re.sub(rb'\bt="\w+"', b"", cell[1]), FORMULA.encode())

    merged = max((int(top) for top, bottom in _MERGED.findall(xml) if int(top) < int(bottom)), default=0)
    return _FORMULA_CELL.sub(marked, xml), PreparedSheet(awaits_calculation and has_results, merged, excess)


def _with_far_columns_near(xml: bytes) -> tuple[bytes, int]:
    """Without the empty columns beyond the near ones, and how many columns that leaves."""
    from openpyxl.utils import column_index_from_string, get_column_letter

    used = {letters for _, letters in _COLUMN.findall(xml)}
    far = sorted((letters for letters in used if len(letters) > 1), key=lambda letters: (len(letters), letters))
    moved = {old: get_column_letter(NEAR_COLUMNS + at).encode() for at, old in enumerate(far, start=1)}
    if any(old != new for old, new in moved.items()):
        xml = _COLUMN.sub(lambda cell: b"%s%s" % (cell[1], moved.get(cell[2], cell[2])), xml)
    return xml, max((column_index_from_string(moved.get(one, one).decode()) for one in used), default=0)
