"""The capital that next year's scenarios, whole paths and the standard shock each call for."""

from dataclasses import dataclass

import numpy as np

from mortcli.errors import FitError
from mortcli.valuation.result import Valuation


@dataclass(frozen=True)
class Capital:
    """One liability's values at the level of confidence. Without a model there is only the shock."""

    valuation: Valuation
    level: float
    shocked: float
    stressed: float = np.nan  # in a year's time
    error: float = np.nan  # the standard error of that quantile
    run_off: float = np.nan
    off_centre: float = 0.0  # the scenarios' mean less the central value, where that is large and beyond chance
    scenarios: int = 0  # failed ones included
    failed: int = 0

    @property
    def error_in_percent(self) -> float:
        return 100 * self.error / (self.valuation.value or np.nan)


def measure_capital(valuation: Valuation, level: float) -> Capital:
    """One liability's capital at `level`.

    Raises FitError where a figure would be infinite, or would rest on no scenario.
    """
    value, shocked, next_year = valuation.value, valuation.shocked, valuation.next_year
    assert shocked is not None
    if next_year is None:
        return Capital(valuation, level, shocked)
    scenarios, failures = next_year.scenarios.values, next_year.failures
    if not (count := len(scenarios)):
        raise FitError(f"Every value-at-risk refit failed. The first: {failures[0]}")
    if not np.isfinite(scenarios).all():
        # Leaving them out would hide the very tail that is being measured.
        raise FitError(
            "Some value-at-risk scenarios have no finite value: payments outgrow interest and mortality, or the "
            "forecast overflows. Set a term, or choose a tamer index process."
        )
    if not np.isfinite(shocked):
        raise FitError("With q cut by 20%, an annuity's payments grow faster than interest and mortality. Set a term.")

    if next_year.after_gap:  # across which a lookback window jumps, whatever next year brings
        scenarios = scenarios + (value - scenarios.mean())
    shift = scenarios.mean() - value
    is_off_centre = count >= 20 and abs(shift) > scenarios.std() * max(0.5, 5 / np.sqrt(count)) + 1e-9

    # The rank of a sample quantile is binomial, which gives its error without knowing the density.
    step = np.sqrt(level * (1 - level) / count)
    around = np.clip([level - step, level + step], 0, 1)
    low, stressed, high = np.quantile(scenarios, [around[0], level, around[1]])
    return Capital(
        valuation,
        level,
        shocked,
        stressed,
        error=(high - low) * step / (around[1] - around[0]),
        run_off=float(np.quantile(valuation.paths.values, level)) if valuation.paths.parts.size else np.nan,
        off_centre=shift if is_off_centre else 0.0,
        scenarios=count + len(failures),
        failed=len(failures),
    )
