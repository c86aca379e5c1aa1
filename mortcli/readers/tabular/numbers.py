"""Numbers as people and spreadsheets write them. One file has one convention, which is never guessed."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from mortcli.wording import quoted

MISSING = frozenset(
    {"", ".", "..", "...", "-", "\u2013", ":", "[x]", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
    | {"missing", "not applicable", "not available", "suppressed"}
)
FORMULA = "#formula"  # stands in a workbook's cell for a formula with no result
UNCALCULATED = "is a formula that was never calculated. Open the workbook in a spreadsheet, and save it"
_FLAG = re.compile(r"(?<=[\d:])(?: +[bcdefnprsuz]{1,3}| ?\([bcdefnprsuz]{1,3}\)| ?\*+)$")

_GROUP_SPACE = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?")
_CONVENTIONS = {
    name: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
    cell = cell.strip().lower()
    return re.sub(r"[ '\u2019]", "", cell) if _GROUP_SPACE.fullmatch(cell) else cell


def unflagged(cell: str) -> str:
    """Tidy, and without an office's mark for a provisional or estimated figure."""
    return tidy(_FLAG.sub("", tidy(cell)))


def is_numeric(cell: str) -> bool:
    bare = tidy(cell).removesuffix("%").strip()
    return any(pattern.fullmatch(bare) for pattern in _CONVENTIONS.values())


def is_figure(cell: str) -> bool:
    """A number, flagged or not."""
    return is_numeric(unflagged(cell))


def choose_convention(cells: Iterable[str], separator: str) -> tuple[str, str | None]:
    """The decimal mark of tidy cells, and a cell that is ambiguous if nothing in the file settles it."""
    votes = dict.fromkeys(_CONVENTIONS, 0)
    doubtful = None
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [name for name, pattern in _CONVENTIONS.items() if pattern.fullmatch(cell.removesuffix("%").strip())]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and doubtful is None and ("," in cell or separator == ";"):
                doubtful = cell
    return max(votes, key=lambda name: votes[name]), None if any(votes.values()) else doubtful


def to_number(cell: str, convention: str, per: float | None = None) -> float:
    """Raises ValueError, with the reason, for a tidy cell that is neither a number nor a mark for none.

    `per` is the unit of a cell that has no % sign of its own.
    """
    if cell in MISSING:
        return float("nan")
    if cell == FORMULA:
        raise ValueError(f"the cell {UNCALCULATED}")
    bare = cell.removesuffix("%").strip()
    if not _CONVENTIONS[convention].fullmatch(bare):
        other = f" with a decimal {convention}, like the rest of the file" if is_numeric(cell) else ""
        raise ValueError(f"{quoted(cell)} is not a number{other}")
    plain = bare.replace(",", "") if convention == "point" else bare.replace(".", "").replace(",", ".")
    per = 100 if cell.endswith("%") else per
    # Dividing in decimal makes 2.9% the very same number as 0.029.
    return float(Decimal(plain) / Decimal(repr(per))) if per else float(plain)
