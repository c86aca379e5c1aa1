"""What a curve's file says of its rates: spot, par or forward, and how they are compounded."""

import re
from typing import NamedTuple

import numpy as np

from mortcli.arrays import Array
from mortcli.choices import Compounding
from mortcli.errors import InputError
from mortcli.readers.curves.columns import SHORT_UNITS
from mortcli.readers.tabular.advice import Answer, advice, advise
from mortcli.readers.tabular.table import Table
from mortcli.wording import quoted

NOT_SPOT = re.compile(
    r"forward|fwd|\bpar\b(?! (an|mat))|\bcmt\b|constant maturit|discount factor|redemption yield|yields? to maturity"
)
SPOT = re.compile(r"spot|zero")
_IN_A_TITLE = re.compile(
    r"(?<!ultimate )(?:forward|fwd)|\bpar[ -](?:yield|rate|curve|swap|coupon)|\(par\)"
    r"|constant maturit|yields? to maturity"
)
_SPOT_IN_A_TITLE = re.compile(r"spot|zero[ -](coupon|rate|curve|yield)|^zero")
_OFTEN_PAR = re.compile(r"\bpar\b|\bswaps?\b|benchmark|treasury|coupon")
_COMPOUNDINGS: dict[Compounding, str] = {
    "continuous": r"continuous|\bcont\b\.? ?comp|force of interest|\bnacc\b",
    "half-yearly": r"semi[ -]?annual|half[ -]?yearly|bond[ -]equivalent|\bnacs\b",
}
_OTHER_COMPOUNDING = re.compile(r"(quarterly|monthly|daily)[ -]compound|compound\w* (quarterly|monthly|daily)")
# Those that publish continuously compounded rates, in files that do not say so.
_CONTINUOUS_PUBLISHERS = re.compile(
    r"bank of england|european central bank|continuous(ly)? compound|compounded continuous"
)


class Evidence(NamedTuple):
    """In lower case."""

    terms: str  # their heading
    rates: str  # their heading
    labels: str  # the words on their rows, and between them
    title: str  # with its notes, and its sheet's name
    surroundings: str  # the file's name, and its sheets of notes
    has_tenors: bool  # terms such as 10Y, as quotes of bonds and swaps have


def check_kind(table: Table, said: Evidence) -> None:
    """A title speaks only where the headings do not, and then by the first kind of rate that it names."""
    is_headed_spot = bool(table.options.holds or SPOT.search(said.rates))
    spot, other = _SPOT_IN_A_TITLE.search(said.title), _IN_A_TITLE.search(said.title)
    is_spot = is_headed_spot or bool(spot and (not other or spot.start() < other.start()))
    in_years = said.has_tenors or re.search("year|yr", said.terms)
    for found in (
        NOT_SPOT.search(said.rates),
        None if is_spot else other,
        None if is_headed_spot else NOT_SPOT.search(said.labels.replace("ultimate forward", "")),
        None if in_years else re.search(r"\bmonths\b", said.labels),
        None if said.has_tenors else re.search(SHORT_UNITS, said.terms),
        None if in_years else re.search(r"(?:\bin |\bare |\()(?:month|mth|quarter|week|day)s", said.title),
        _OTHER_COMPOUNDING.search(f"{said.rates} {said.title}"),
    ):
        if found:
            raise InputError(
                f"{table.place}: the curve is marked '{found[0].strip('()')}'. "
                "Convert it to spot rates, by term in years."
            )
    if said.has_tenors and table.header.across and not is_spot:
        raise InputError(
            f"{table.place}: nothing says that these are spot rates, and yields quoted for terms such as 10 Yr are "
            "usually par yields. Convert those first. If they are spot rates, give the file holds: spot."
        )
    if not is_headed_spot and (sign := _sign_of_other_rates(said, is_spot)):
        table.warnings.append(
            f"{table.name} {sign}, but was read as spot rates. Par yields and forward rates must be converted first. "
            "If these are spot rates, give the file holds: spot."
        )


def _sign_of_other_rates(said: Evidence, is_titled_spot: bool) -> str:
    if is_titled_spot:  # it may well be made from par yields
        found = _IN_A_TITLE.search(re.sub(r"\bfrom( \w+){1,3}", "", said.title))
    else:
        file_name = said.surroundings.partition("\n")[0]
        found = _OFTEN_PAR.search(f"{said.rates} {said.title}") or re.search(r"\bpar\b|forward|fwd", file_name)
    if found:
        return f"says {quoted(found[0])}"
    return "has terms such as bonds and swaps are quoted for" if said.has_tenors and not is_titled_spot else ""


def compounding_of(table: Table, said: Evidence) -> Compounding:
    given = table.options.compounding
    stated = [name for name, words in _COMPOUNDINGS.items() if re.search(words, said.rates)]
    stated = stated or [
        name for name, words in _COMPOUNDINGS.items() if re.search(words, f"{said.labels} {said.title}")
    ]
    if stated and not given:
        answers = [Answer({"compounding": name}) for name in stated]
        answers.append(Answer({"compounding": "yearly"}, "only if that word is about something else"))
        raise InputError(
            f"{table.place}: the curve seems to have {stated[0]} compounding. {advice(table.options, *answers)}"
        )
    if given and given not in stated and any(re.search(_COMPOUNDINGS[name], said.rates) for name in stated):
        table.warnings.append(f"{table.place}: its heading says {stated[0]}, but compounding is {given}. Check it.")
    if not given and is_usually_continuous(said):
        table.warnings.append(
            f"{table.name} was read as compounded yearly, but its notes or its publisher suggest otherwise. "
            "Give it compounding: continuous, or compounding: yearly if it has been converted."
        )
    return given or "yearly"


def is_usually_continuous(said: Evidence) -> bool:
    return bool(_CONTINUOUS_PUBLISHERS.search(f"{said.title} {said.surroundings}"))


def check_basis_points(table: Table, said: Evidence) -> None:
    in_heading = re.search(r"(?<![\d ]) ?\bbps?\b|basis ?points?", said.rates)
    if not table.options.per and (in_heading or re.search(r"(?<!\d )(?<!\d)(basis points|\bbps\b)", said.title)):
        raise InputError(f"{table.place}: the curve seems to be in basis points. {advise(table.options, per=10_000)}")


def annual_effective(rates: Array, compounding: Compounding) -> Array:
    if compounding == "continuous":
        return np.expm1(rates)
    return (1 + rates / 2) ** 2 - 1 if compounding == "half-yearly" else rates
