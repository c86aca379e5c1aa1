"""A whole new adjustment to the rates: from a given year, a share of all deaths is prevented."""

import numpy as np

from mortcli.settings.section import Section
from mortcli.settings.value_types import CalendarYear, Fraction


class CureSpec(Section):
    share: Fraction
    year: CalendarYear


class Cure:
    def __init__(self, asked):
        self.share, self.year = asked.share, asked.year

    def apply(self, table, sex):
        return table.with_q(table.q * np.where(table.years >= self.year, 1 - self.share, 1))
