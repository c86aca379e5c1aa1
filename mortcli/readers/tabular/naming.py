"""The columns that the spec names, by heading or by number, and the name to suggest for one."""

import re
from collections.abc import Sequence

from mortcli.readers.tabular.headings import FullHeading
from mortcli.readers.tabular.kind import FileKind
from mortcli.readers.tabular.options import ReadOptions
from mortcli.readers.tabular.vocabulary import plain

_HANDY_LENGTH = 30


def named_columns(headings: Sequence[FullHeading], kind: FileKind, options: ReadOptions) -> dict[str, list[int]]:
    """The columns that each name could mean. A name that fits none is left out.

    A number is a column's place. If it is another column's heading too, it could mean either, unless it names a
    column of labels or stands beside a number that does.
    """
    labels = [name for role, name in options.columns.items() if role in kind.labels]
    counts_places = any(_place(name, len(headings)) for name in labels)
    numerals = [name for name in options.columns.values() if name.isdecimal()]
    own = kind.read_headings(headings) if numerals and not counts_places else []
    # No place is 0, and no values stand in the column that is headed age. So then the numbers are headings.
    are_headings = "0" in numerals or (
        all(headed(name, headings) for name in numerals)
        and any(own[at].key in kind.labels for name in numerals for at in _place(name, len(own)))
    )
    found = {}
    for name in options.named_columns:
        by_heading, by_place = headed(name, headings), _place(name, len(headings))
        if are_headings:
            found[name] = by_heading
        elif not name.isdecimal():
            found[name] = by_heading or by_place
        else:
            found[name] = by_place if by_place and counts_places else sorted({*by_heading, *by_place})
    return {name: places for name, places in found.items() if places}


def headed(name: str, headings: Sequence[FullHeading]) -> list[int]:
    """The columns with that heading: as it is written, or failing that in other case or punctuation, or in part."""
    if exact := [at for at, one in enumerate(headings) if name in (one.own, str(one))]:
        return exact
    if not (wanted := plain(name)):
        return []
    whole = [at for at, one in enumerate(headings) if wanted in (plain(one.own), plain(str(one)))]
    return whole or [at for at, one in enumerate(headings) if wanted in map(plain, one.above)]


def _place(name: str, width: int) -> list[int]:
    found = re.fullmatch(r"(?:column )?([0-9]{1,3})", name, re.IGNORECASE)
    return [int(found[1]) - 1] if found and 0 < int(found[1]) <= width else []


def name_for(column: int, headings: Sequence[FullHeading]) -> str:
    """A name that means that column alone. A heading is better than a number, since it survives a new column."""
    own = headings[column]
    for name in (*sorted(own.parts[:2], key=lambda part: len(part) > _HANDY_LENGTH), str(own)):
        if re.search(r"[^\W\d]", name) and len(name) < 80 and headed(name, headings) == [column]:
            return name
    return f"column {column + 1}" if headed(str(column + 1), headings) else str(column + 1)
