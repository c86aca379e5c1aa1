"""The annuity engines on plain arrays."""

from mortcli.actuarial.contracts.closed_form import ClosedFormAnnuity
from mortcli.actuarial.contracts.life_annuity import LifeAnnuity
from mortcli.actuarial.mortality.fractional_age import FractionalAge
from mortcli.actuarial.mortality.rates import CentralRates

CONSTANT_FORCE, UNIFORM = FractionalAge(), FractionalAge("uniform")


def annuity_value(rates, terms, fractional_age=CONSTANT_FORCE):
    """`rates` are those that the life meets, one for each year; the last is the open age group."""
    annuity = ClosedFormAnnuity(terms, fractional_age)
    for rate in rates[:-1]:
        annuity.live_a_year(rate)
    annuity.live_out(rates[-1])
    return annuity.value


def value_on(table, age, year, terms):
    return LifeAnnuity(sex="male", age=age, year=year, payments=terms).value(CentralRates({"male": table}))
