"""The columns of a member file."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence

from mortcli import limits
from mortcli.readers.tabular.headings import FullHeading
from mortcli.readers.tabular.kind import READING_KEYS, FileKind
from mortcli.readers.tabular.table import Table
from mortcli.readers.tabular.vocabulary import Heading, plain

_BIRTH = "date of birth|birth date|dob|born|birthday"
_SPOUSES = "spouse|spouses|partner|partners"
# Headings are compared without their spaces and punctuation.
HEADINGS = {
    "id": "id|(member|membership) (id|no|number|ref)|ref|reference",
    "sex": "sex|gender",
    "pension": "(annual |yearly )?pension( amount)?",
    "date_of_birth": _BIRTH,
    "age": "age",
    "retirement_age": "(normal )?(retirement|pension) age|nra|npa",
    "escalation": "escalation( rate)?",
    "guarantee": "guarantee( years| period)?",
    "multiplier": "(mortality )?multiplier",
    "spouse_fraction": f"({_SPOUSES}) fraction",
    "spouse_probability": f"({_SPOUSES}) probability",
    "spouse_sex": f"({_SPOUSES}) (sex|gender)",
    "spouse_date_of_birth": f"({_SPOUSES}) ({_BIRTH})",
    "spouse_age": f"({_SPOUSES}) age",
}
CURRENCY = r"gbp|usd|eur|kes|kshs?|chf|[cas]ad|[an][uz]d|[sdn][eko]k|jpy|inr|zar|dzd|us\$|kr\.?"
_UNIT = re.compile(
    rf"\b({CURRENCY}|p\.? ?a|(per|a) (year|annum)|annual(?=\))|(in )?(years|yrs|percent)"
    r"|m/f|f/m|[dmy]{2,4}[-/.][dmy/.-]+)\b"
)
_TELLING = re.compile(
    r"retire|defer|start|escalat|increase|index|revalu|inflat|guarant|multipl|spouse|partner|survivor|dependa|widow|wife"
    r"|husband|marri|status|death|deceased|monthly|frequency|currency|pension(?!er)|\b(ret|nrd|esc|cola|dod|gmp|gtee|count)\b"
)
_REMEDIES = {
    f"({_SPOUSES}|widow|survivor|dependa).*pension": "Give a spouse's pension as spouse_fraction, such as 50%.",
    "status": "Every row is valued, as deferred if its retirement_age is to come. Check that, then remove the column.",
}
_SEX_WORDS = ("m", "f", "male", "female")


class Members(FileKind):
    noun = "members"
    columns = HEADINGS
    takes = (*READING_KEYS, "sex_codes")
    labels = ("id",)
    is_personal = True

    def most_rows(self) -> int:
        return limits.MEMBERS

    def read_headings(self, headings: Sequence[FullHeading]) -> list[Heading]:
        """Under Spouse, a column headed sex or age is the spouse's, if the member has another."""
        own = [_role(heading.own) for heading in headings]
        roles = list(own)
        for at, heading in enumerate(headings):
            if _is_a_spouses(heading):
                theirs = _role(f"spouse {heading.own}")
                roles[at] = theirs or ("" if own.count(own[at]) > 1 else own[at])
                if missing_columns(roles) != missing_columns(own) and any(one.startswith("spouse") for one in own):
                    roles[at] = own[at]  # the spouse's columns say so themselves, and have ended
            elif own[at] == "age" and heading.above and re.fullmatch("(normal )?retirement", plain(heading.above[-1])):
                roles[at] = "retirement_age"
        return [Heading(role) for role in roles]

    def is_header(self, keys: Collection[str], cells: Sequence[str], is_spaced: bool) -> bool:
        is_worded = sum(bool(_role(cell)) for cell in cells) > 2 or not any(map(_starts_a_figure, cells))
        return not missing_columns(keys) and (is_worded or not (self.is_record(cells) and _could_be_a_member(cells)))

    def is_label(self, cell: str) -> bool:
        return False  # an id can be anything

    def is_figure(self, cell: str) -> bool:
        return any(map(str.isdigit, cell))

    def is_record(self, cells: Sequence[str]) -> bool:
        return sum(map(self.is_figure, cells)) > 1

    def has_records(self, rows: Sequence[Sequence[str]]) -> bool:
        return any(any(map(self.is_figure, row)) and any(plain(cell) in _SEX_WORDS for cell in row) for row in rows)


MEMBERS = Members()


def missing_columns(keys: Collection[str]) -> list[str]:
    needed = [role for role in ("id", "sex", "pension") if role not in keys]
    return needed if "age" in keys or "date_of_birth" in keys else [*needed, "date_of_birth"]


def _is_a_spouses(heading: FullHeading) -> bool:
    words = r"\b(spouses?|partner|depend[ae]nts?|widow(er)?s?|second life)\b|^partners$"
    return any(re.search(words, plain(part)) for part in heading.above)


def _starts_a_figure(cell: str) -> bool:
    return bool(re.match(r"\W{0,2}\d", cell))


def _could_be_a_member(cells: Sequence[str]) -> bool:
    """A header may have a few years among its headings, but no sex and no decimals."""
    figures = [cell.strip() for cell in cells if _starts_a_figure(cell)]
    return any(plain(cell) in _SEX_WORDS for cell in cells) or not all(re.match(r"20\d\d( |$)", one) for one in figures)


def _role(heading: str) -> str:
    text = "".join(one for one in unicodedata.normalize("NFKC", heading).lower() if unicodedata.category(one) != "Sc")
    if re.search(r"\d", text):
        return ""
    bare = re.sub(r"[\W_]", "", _UNIT.sub("", text.replace("_", " ")))
    return next((role for role, words in HEADINGS.items() if re.fullmatch(words.replace(" ", ""), bare)), "")


def unread_columns(table: Table, places: dict[str, int]) -> Iterator[str]:
    """Warnings of the columns that were not read, though their headings look as if they matter."""
    header = table.header
    for at, full in enumerate(header.full):
        heading = plain(str(full)) if full.own else ""
        if header.headings[at].key or at in header.named or "name" in heading:
            continue
        close = difflib.get_close_matches(heading.replace(" ", "_"), HEADINGS.keys() - places.keys(), 1, 0.8)
        if close or _TELLING.search(plain(full.own)) or (full.own and _is_a_spouses(full)):
            looks = f"like {close[0]}" if close else "as if it matters"
            unused = ", ".join(role for role in HEADINGS if role not in (*places, "age", "date_of_birth"))
            remedy = next((words for topic, words in _REMEDIES.items() if re.search(topic, heading)), None)
            remedy = remedy or f"If it does, head it as one of {unused}; if not, remove it."
            yield f"{table.name}: column {at + 1} was not read, but looks {looks}. {remedy}"
