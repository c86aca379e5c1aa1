"""The years for which a scheme's life expectancies are quoted, when the spec names none."""

_YEARS_ON = 20  # accounts quote a member who retires now, and one who will in twenty years


def quoted_years(valuation_year: int) -> tuple[int, int]:
    return valuation_year, valuation_year + _YEARS_ON
