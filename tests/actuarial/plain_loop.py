"""The slow, obvious valuation: one life and one payment at a time."""

import math
from itertools import pairwise


def alive(q, age, date, time, uniform=False, switch=0.0):
    """`q(whole age, year, deferred)`. `date` is a year with its fraction. The life is deferred until time `switch`."""
    crossings = [whole - origin for origin in (age, date) for whole in range(int(origin) + 1, int(origin + time) + 1)]
    chance = 1.0
    for first, last in pairwise(sorted({0.0, time, min(switch, time), *crossings})):
        if last - first < 1e-11:
            continue
        middle = (first + last) / 2
        whole = int(age + middle)
        rate = q(whole, int(date + middle), middle < switch)
        if not uniform:
            chance *= (1 - rate) ** (last - first)
        elif chance:
            chance *= (1 - rate * (age + last - whole)) / (1 - rate * (age + first - whole))
    return chance


def payments(q, age, date, start=0.0, stop=math.inf, frequency=1, arrears=False, escalation=0.0, guarantee=0.0, **more):
    """(time, own, spouse's) for each. `spouse` is its q, age and share. All must be dead by `last_age`."""
    uniform, spouse = more.get("uniform", False), more.get("spouse")
    end = max(more["last_age"] + 1 - min(age, spouse[1] if spouse else age), start + guarantee)
    for number in range(int((end - start) * frequency) + 1):
        time = start + (number + arrears) / frequency
        instant = time - 1e-9 if arrears else time + 1e-9
        if instant > stop:
            return
        size = (1 + escalation) ** int(instant) / frequency
        living = alive(q, age, date, time, uniform, start)
        own = alive(q, age, date, start, uniform, start) if instant < start + guarantee else living
        left = spouse[2] * alive(spouse[0], spouse[1], date, time, uniform) * (1 - living) if spouse else 0.0
        yield time, size * own, size * left


def value(interest, *arguments, **terms):
    return sum((own + left) / (1 + interest) ** time for time, own, left in payments(*arguments, **terms))
