"""Whether the ultimate part of a select table follows on from its select part."""

import math
import statistics
from collections.abc import Sequence

from mortcli.errors import InputError
from mortcli.readers.xtbml.document import PublishedTable

# As logarithms of the ratio of the ultimate q to the last select q, a year of age earlier. In the Society of
# Actuaries' library, sound tables lie between 0 and 0.85: ageing, and the selection that is left.
_LEAST_STEP, _GREATEST_STEP = -0.3, 1.0
_GREATEST_STEP_ON_ONE_AXIS = 0.3  # where both parts have the same ages, as they do if both run by age at issue
_YOUNGEST = 35  # at issue: below it, q hardly rises with age
_HEAVIEST = 0.3


def check_ultimate(selects: Sequence[PublishedTable], ultimate: PublishedTable, name: str) -> None:
    """Refuses an ultimate part that does not run by attained age, or belongs to another table."""
    select = {key: q for table in selects for key, q in _rates(table).items()}
    by_age = {age: q for (age, _), q in _rates(ultimate).items()}
    durations = sorted({duration for _, duration in select})
    last = {age: q for (age, duration), q in select.items() if duration == durations[-1] and q < _HEAVIEST}

    def step(years_on: int) -> float | None:
        pairs = [
            (by_age[age + years_on], q) for age, q in last.items() if age >= _YOUNGEST and age + years_on in by_age
        ]
        return statistics.median(math.log(later / q) for later, q in pairs) if pairs else None

    if (onward := step(len(durations))) is None:
        return
    ages = {age for age, _ in select}
    greatest = _GREATEST_STEP_ON_ONE_AXIS if ages == by_age.keys() else _GREATEST_STEP
    level = step(0)
    if onward > greatest and level is not None and 0 < level < onward:
        raise InputError(
            f"{name}: its ultimate part seems to run by age at issue, so that each q is for a life {len(durations)} "
            f"years older. Save that part as CSV, with {len(durations)} added to its ages."
        )
    if not _LEAST_STEP < onward < _GREATEST_STEP:
        raise InputError(
            f"{name}: its ultimate q are {math.exp(onward):.2g} times the select q that lead to them. Check the table "
            "against its source, and save the part that you want as CSV."
        )


def _rates(table: PublishedTable) -> dict[tuple[int, int], float]:
    rates = {}
    for age, duration, text in table.cells:
        try:
            if 0 < (q := float(text)) < math.inf:
                rates[int(age), int(duration or 0)] = q
        except ValueError:
            continue  # an empty cell. Any other is refused when the table is read
    return rates
