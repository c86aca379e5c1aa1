"""What titles, file names and headings say about a table."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePath
from typing import NamedTuple

from mortcli.errors import InputError

_SEXES = {
    "female": ("female", "females", "women", "woman", "fltper"),
    "male": ("male", "males", "men", "man", "mltper"),
    "total": ("total", "both", "persons", "bltper"),
}
SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words}
# Where two columns could be the same thing, the earlier name is taken: R calls its row numbers X.
KEYS = {
    "year": ("year", "calendar year", "years", "yr", "time period", "period", "time"),
    "age": (
        *("age", "ages", "age x", "age years", "single year ages", "age group", "agegroup", "age class"),
        *("five year age groups", "ten year age groups", "x"),
    ),
    "sex": ("sex", "gender"),
    "population": ("popname", "pop name", "country", "country code", "population name"),
    "cohort": ("cohort",),
    "open": ("openinterval", "open interval"),
}
RATES = ("m", "q", "rate")  # the last is of a kind that its heading does not give
_QUANTITIES = {
    "deaths": ("deaths", "death", "d", "dx", "dxt", "death count", "death counts"),
    "exposures": (
        *("exposure", "exposures", "exposure risk", "exposed risk", "e", "ex", "ext", "etr", "person years"),
        *("mean population", "average population", "mid year population", "midyear population"),
    ),
    "m": ("mx", "nmx", "m", "mxt", "death rate", "death rates", "deathrate"),
    "rate": ("rate", "rates", "mortality rate", "mortality rates"),
    "q": ("qx", "nqx", "q", "qxt", "probability death", "death probability", "probability dying", "probdeath"),
    "counts": ("population", "pop"),
    "survivors": ("lx", "tx"),
    "": ("", "value", "obs value"),
}
_FILLERS = {"of", "to", "number", "central", "sexes"}
# Enough to suggest an answer, but never to choose one.
_FOREIGN_SEXES = {
    "female": "weiblich|frauen|vrouwen|vrouw|femmes?|mujer(es)?|kvinn[oe]r|kvinder|naiset|femmine"
    "|donne|mulheres|kobiety",
    "male": "m(\u00e4|ae)nn(lich|er)|mannen|hommes?|hombres?|varones|m\u00e4n|menn|m\u00e6nd|miehet"
    "|maschi|uomini|homens",
    "total": "insgesamt|gesamt|totaal|ensemble|totale|totalt|ambos sexos",
}
_HEADING_WORDS = re.compile(
    r"\b(names?|surname|forenames?|title|initials|address|post ?code|zip|town|city|country|region|e?mail|phone|date"
    r"|year|code|number|no|id|ref|type|class|category|group|section|scheme|employer|status|notes?|comments?|salary|service"
    r"|amount|pensions?|benefit|tranche|rate|fraction|age|sex|gender|dob|member|spouses?|partner|widow|retire\w*)\b"
)
LETTERS = {"f": "female", "w": "female", "m": "male", "t": "total"}
_UNITS = {
    100_000: r"(?:per ?|/ ?|[x*\u00d7] ?|^)100[,. ]?000(?![,.]?\d)",
    10_000: r"(?:per ?|/ ?|[x*\u00d7] ?|^)10[,. ]?000(?![,.]?\d)",
    1000: r"(?:per ?|/ ?|[x*\u00d7] ?|^)1[,. ]?000(?![,.]?\d)|\u2030|per (?:mille|thousand)",
    100: r"(?<!\d)(?<!\d )%|(?:in )?per ?cent\b|per 100(?![,. ]?\d)",
    0.001: r"(?<!per )(?:in )?thousands\b|(?<![\d,. ]) ?\('?000s?\)",
}
_SYMBOLS = {"q": r"\bn?q(x\b|\(x\))", "m": r"\bn?m(x\b|\(x\))"}
_TITLES = {
    "q": r"probabilit",
    "m": r"death rates|life tables? ?\(period|\bcentral\b[a-z ]* rates?",
    "exposures": r"\bexposures?\b",
    "deaths": r"\bdeaths\b(?! per\b)",
}
_POPULATION_TITLES = {
    "exposures": r"person.years|\b(mean|average|mid-? ?year) population|population.* (1(st)? july|july 1|30 june)",
    "counts": r"population size|population.* (1(st)? jan|january 1|31(st)? dec|december 31)|1 january population",
}


class Heading(NamedTuple):
    key: str = ""  # year, age, sex, population or cohort; "value" for a quantity; empty if unknown
    quantity: str = ""  # empty when only the title can say
    sex: str = ""
    per: float | None = None


@dataclass(frozen=True)
class Title:
    population: str = ""
    quantity: str = ""
    sex: str = ""
    released: str = ""
    per: float | None = None
    at_year_end: bool = False


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower())


def _parted(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """For comparing names, whatever their case and punctuation."""
    return " ".join(_words(text)).removesuffix(" labels")


def read_unit(text: str) -> tuple[float | None, str]:
    """What numbers under that text must be divided by, and the text without it."""
    for per, pattern in _UNITS.items():
        rest, found = re.subn(pattern, " ", text.strip(), flags=re.IGNORECASE)
        if found:
            return per, rest
    return None, text


@lru_cache(maxsize=1024)
def read_heading(text: str, lettered: bool = False) -> Heading:
    """M is the central rate, unless the table is `lettered`, with an F beside it."""
    name = plain(text)
    for key, names in KEYS.items():
        if name in names:
            return Heading(key)
    text = re.sub(r"(?i)\b([a-z]{1,2}) ?\(x\)", r"\1x", text)  # q(x) is qx
    (per, text), sex_of = read_unit(text), SEX_OF | LETTERS if lettered else SEX_OF
    for words in (_words(text), _words(_parted(text))):
        sexes = {sex_of[word] for word in words if word in sex_of}
        rest = " ".join(word for word in words if word not in sex_of and word not in _FILLERS)
        for quantity, names in _QUANTITIES.items():
            if rest in names and len(sexes) <= 1 and (rest or sexes):
                is_rate = quantity == "deaths" and per and per > 1
                return Heading("value", "rate" if is_rate else quantity, next(iter(sexes), ""), per)
    return Heading()


def read_title(text: str, name: str) -> Title:
    """Refuses the HMD tables that are not period deaths, exposures or rates by single year."""
    line = " ".join(unicodedata.normalize("NFKC", text).replace('"', "").split())
    lower = line.lower()
    if re.search(r"\bbirths\b", lower) and "death" not in lower:
        raise InputError(f"{name} holds births. Use Deaths_1x1.txt and Exposures_1x1.txt.")
    if re.search(r"\(cohort|\bcohort (life |mortality )?tables?", lower):
        raise InputError(
            f"{name} is a cohort table, by year of birth. Use the period file Mx_1x1.txt, or Deaths_1x1.txt."
        )
    found = {quantity: match for quantity, pattern in _TITLES.items() if (match := re.search(pattern, lower))}
    if len(found) > 1 and found.keys() <= {"q", "deaths"}:
        del found["deaths"]
    released = re.search(r"last modified: ?(\d+[- ]\w+[- ]\d+)", line, re.IGNORECASE)
    quantity, population = "", ""
    if len(found) == 1:
        quantity, match = next(iter(found.items()))
        if re.search(r"\((period|lexis)", lower):
            population = re.sub(r"\s*[,;]\s*", ", ", line[: match.start()]).strip(" ,")
    symbols = [name for name, pattern in _SYMBOLS.items() if re.search(pattern, lower)]
    if len(symbols) == 1 and found.keys() <= {"m", "q"}:
        quantity = symbols[0]
    elif not found and not re.search("rate|mortality|death", lower):
        quantity = next((name for name, pattern in _POPULATION_TITLES.items() if re.search(pattern, lower)), "")
    sex = one_sex(lower.replace("total population", ""))
    return Title(
        population,
        quantity,
        sex,
        released[1] if released else "",
        read_unit(lower)[0],
    )


def is_at_year_end(text: str) -> bool:
    """Whether a title or a note dates population counts at 31 December."""
    words = re.sub(r"(modified|updated?|published|released?|extracted|printed)\W.{0,25}", "", text.lower())
    at_end = re.search(r"31(st|\.)? de[cz]|december 31|\b31\.12\b|\b12/31\b|end of (the |each )?year|year.end", words)
    return bool(at_end) and not re.search(r"\b1(st|\.)? jan|january 1\b", words)


def read_file_name(path: PurePath) -> Title:
    """Hints only: content decides where it speaks."""
    words = _words(path.stem)
    named = [quantity for quantity, names in _QUANTITIES.items() if {w for w in words if len(w) > 1} & set(names)]
    rates = [quantity for quantity in named if quantity in ("m", "q")]
    quantity = (
        "q"
        if "q" in rates or any(word.startswith(("probs", "probabilit")) for word in _words(_parted(path.stem)))
        else "m"
        if "mx" in words
        else named[0]
        if named in (["deaths"], ["exposures"], ["counts"])
        else ""
    )
    prefix = re.match(r"([A-Z]{3}[A-Z0-9_]*)\.\w+\.", path.name)
    folder = path.parent.parent.name if path.parent.name.upper() == "STATS" else path.parent.name
    code = prefix[1] if prefix else folder if re.fullmatch(r"[A-Z]{3}[A-Z0-9_]*", folder) else ""
    return Title(code, quantity, one_sex(path.stem) or one_sex(_parted(path.stem)))


def named_sex(text: str) -> str:
    """Beside one sex, "total" is a total of something else, as in Total Dataset, Males."""
    sexes = {SEX_OF[word] for word in _words(text) if word in SEX_OF} - {"total"}
    return sexes.pop() if len(sexes) == 1 else one_sex(text)


def likely_sex(text: str) -> str:
    """The sex that a heading or a label seems to name, in any of several languages."""
    foreign = [sex for sex, words in _FOREIGN_SEXES.items() if re.search(rf"\b({words})\b", plain(text))]
    return one_sex(text) or (foreign[0] if len(foreign) == 1 else "")


def is_plainly_a_heading(text: str) -> bool:
    """Whether a cell of a member file's header is safe to show, and is not a name or a date that strayed into it."""
    return bool(_HEADING_WORDS.search(plain(_parted(text)))) and not re.search(r"\d\d|@", text) and len(text) < 50


def one_sex(text: str) -> str:
    """Beside a sex, or in brackets, "persons" is only the unit."""
    words = _words(re.sub(r"(?i)\((number of )?persons\)", "", text))
    sexes = {SEX_OF[word] for word in words if word in SEX_OF and word != "persons"}
    return sexes.pop() if len(sexes) == 1 else "total" if not sexes and "persons" in words else ""
