"""What titles, file names, headings and labels say about a table."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple

from mortcli import limits
from mortcli.errors import InputError
from mortcli.wording import quoted

_SEXES = {
    "female": ("female", "females", "women", "woman", "fltper"),
    "male": ("male", "males", "men", "man", "mltper"),
    "total": ("total", "both", "persons", "bltper"),
}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words}
_SEX_LABELS = _SEX_OF | {"f": "female", "m": "male", "t": "total", "b": "total", "all": "total", "both sexes": "total"}
_KEYS = {
    "year": ("year", "years", "yr", "period", "time", "calendar year"),
    "age": ("age", "ages", "x", "age group", "agegroup", "age x", "age years"),
    "sex": ("sex", "gender"),
    "population": ("popname", "pop name", "country", "country code", "population name"),
    "cohort": ("cohort",),
}
_QUANTITIES = {
    "deaths": ("deaths", "death", "d", "dx", "dxt", "death count", "death counts"),
    "exposures": ("exposure", "exposures", "exposure risk", "exposed risk", "e", "ex", "ext", "etr", "person years"),
    "m": ("mx", "nmx", "m", "mxt", "rate", "rates", "death rate", "death rates", "mortality rate"),
    "q": ("qx", "nqx", "q", "qxt"),
    "counts": ("population", "pop"),
    "survivors": ("lx",),
    "": ("", "value"),
}
_FILLERS = {"of", "to", "number", "central", "sexes"}


class Heading(NamedTuple):
    key: str = ""  # year, age, sex, population or cohort; "value" for a quantity; empty if unknown
    quantity: str = ""  # empty when only the title can say
    sex: str = ""


@dataclass(frozen=True)
class Title:
    population: str = ""
    quantity: str = ""
    sex: str = ""
    released: str = ""


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower())


def read_heading(text: str) -> Heading:
    words = _words(text)
    for key, names in _KEYS.items():
        if " ".join(words) in names:
            return Heading(key)
    sexes = {_SEX_OF[word] for word in words if word in _SEX_OF}
    rest = " ".join(word for word in words if word not in _SEX_OF and word not in _FILLERS)
    for quantity, names in _QUANTITIES.items():
        if rest in names and len(sexes) <= 1 and (rest or sexes):
            return Heading("value", quantity, next(iter(sexes), ""))
    return Heading()


def read_title(text: str, name: str) -> Title:
    """Refuses the HMD tables that are not period deaths, exposures or rates by single year."""
    line = " ".join(unicodedata.normalize("NFKC", text).replace('"', "").split())
    lower = line.lower()
    if re.search(r"\bbirths\b", lower):
        raise InputError(f"{name} holds births. Use Deaths_1x1.txt and Exposures_1x1.txt.")
    if "population size" in lower:
        raise population_counts(name)
    if re.search(r"\(cohort", lower):
        raise InputError(
            f"{name} is a cohort table, by year of birth. Use the period file Mx_1x1.txt, or Deaths_1x1.txt."
        )
    patterns = {"m": r"death rates|life tables? ?\(", "exposures": r"\bexposures?\b", "deaths": r"\bdeaths\b"}
    found = {quantity: match for quantity, pattern in patterns.items() if (match := re.search(pattern, lower))}
    released = re.search(r"last modified: ?(\d+[- ]\w+[- ]\d+)", line, re.IGNORECASE)
    quantity, population = "", ""
    if len(found) == 1:
        quantity, match = next(iter(found.items()))
        if re.search(r"\((period|lexis)", lower):
            population = re.sub(r"\s*[,;]\s*", ", ", line[: match.start()]).strip(" ,")
    return Title(population, quantity, _one_sex(lower.replace("total population", "")), released[1] if released else "")


def population_counts(name: str) -> InputError:
    return InputError(f"{name} holds population counts on 1 January, not exposures to risk. Use Exposures_1x1.txt.")


def read_file_name(path: PurePath) -> Title:
    """Hints only: content decides where it speaks."""
    words = _words(path.stem)
    named = [quantity for quantity, names in _QUANTITIES.items() if {w for w in words if len(w) > 1} & set(names)]
    rates = [quantity for quantity in named if quantity in ("m", "q")]
    quantity = (
        "q"
        if "q" in rates
        else "m"
        if "mx" in words
        else named[0]
        if named in (["deaths"], ["exposures"], ["counts"])
        else ""
    )
    prefix = re.match(r"([A-Z]{3}[A-Z0-9_]*)\.\w+\.", path.name)
    folder = path.parent.parent.name if path.parent.name.upper() == "STATS" else path.parent.name
    code = prefix[1] if prefix else folder if re.fullmatch(r"[A-Z]{3}[A-Z0-9_]*", folder) else ""
    return Title(code, quantity, _one_sex(path.stem))


def _one_sex(text: str) -> str:
    sexes = {_SEX_OF[word] for word in _words(text) if word in _SEX_OF}
    return sexes.pop() if len(sexes) == 1 else ""


def read_sex(label: str) -> str:
    if (sex := _SEX_LABELS.get(" ".join(_words(label)))) is None:
        raise ValueError(f"{quoted(label)} is not a sex. Write female, male or total.")
    return sex


def read_year(label: str) -> int:
    words = unicodedata.normalize("NFKC", label).strip()
    if re.fullmatch(r"\d{4} ?[-\u2013] ?\d{4}", words):
        raise ValueError(f"years are grouped ({words}), and the models need single years. Use the 1x1 or 5x1 file.")
    if re.fullmatch(r"\d{4}[-+]", words):
        raise ValueError(f"a year like {words} marks population counts, not exposures. Use Exposures_1x1.txt.")
    found = re.fullmatch(r"x?(\d{4})([.,]0+)?", words.lower(), re.ASCII)
    if not found or not 1000 <= int(found[1]) <= limits.LAST_YEAR:
        raise ValueError(f"{quoted(label)} is not a year. Mend or remove the row.")
    return int(found[1])


class AgeGroup(NamedTuple):
    first: int
    width: int | None = None  # None when the label does not say
    is_open: bool = False


def read_age(label: str) -> AgeGroup:
    words = unicodedata.normalize("NFKC", label).strip().lower()
    found = re.fullmatch(r"(\d{1,3})(?:[.,]0{1,2})?(?: ?(\+|and over)| ?(?:[-\u2013]|to) ?(\d{1,3}))?", words, re.ASCII)
    if not found or int(found[3] or found[1]) > limits.OLDEST_AGE or int(found[3] or found[1]) < int(found[1]):
        raise ValueError(
            f"{quoted(label)} is not an age up to {limits.OLDEST_AGE}, or a group like 5-9. Mend or remove the row."
        )
    first = int(found[1])
    return AgeGroup(first, int(found[3]) - first + 1 if found[3] else None, bool(found[2]))
