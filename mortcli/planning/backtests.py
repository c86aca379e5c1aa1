"""The origins of a backtest, checked against each series' years."""

from collections.abc import Iterator, Sequence

from mortcli import limits
from mortcli.data.surface import Surface
from mortcli.planning.dataset import Dataset
from mortcli.spec.document import Key
from mortcli.spec.entries import Entry
from mortcli.spec.loading import Loaded
from mortcli.spec.schema import BacktestSpec
from mortcli.validation.backtest import Backtest
from mortcli.wording import spans

_DEFAULT_ORIGINS = 10
_LEAST_TRAINING = 10


def plan_backtests(loaded: Loaded, dataset: Dataset, entries: Sequence[Entry]) -> list[Backtest]:
    """A backtest for each series and model."""
    spec = loaded.spec
    settings = loaded.spec.backtest
    backtests = []
    problems: list[tuple[Key, str]] = []
    for series in dataset.series:
        first = int(series.raw.years[0])
        latest = int(series.raw.years[-1]) - settings.horizon
        earliest = max(latest - _DEFAULT_ORIGINS + 1, first + _LEAST_TRAINING - 1)
        origins = settings.origins or list(range(earliest, latest + 1))
        problems += [(("backtest", key), problem) for key, problem in _problems(settings, origins, series.raw)]
        backtests += [
            Backtest(
                dataset.sample(series, entry.recipe),
                entry.recipe,
                origins[:: settings.step],
                settings.horizon,
                settings.window,
                entry.strategy(settings.strategy),
                spec.seed,
                spec.fractional_age,
            )
            for entry in entries
        ]
    if sum(len(backtest.origins) for backtest in backtests) > (most := 10 * limits.FITS):
        problems.append((("backtest", "origins"), f"the run is beyond the limit of {most:,} fits. Split it"))
    loaded.refuse(problems)
    return backtests


def _problems(settings: BacktestSpec, origins: Sequence[int], data: Surface) -> Iterator[tuple[str, str]]:
    first, last = int(data.years[0]), int(data.years[-1])
    has = f"{data.population} has years {first}-{last}"
    if not origins:
        problem = f"{has}, too few to fit {_LEAST_TRAINING} and forecast {settings.horizon}"
        yield "horizon", f"{problem}. Shorten it, or set backtest.origins"
    elif outside := [origin for origin in origins if not first + 2 <= origin < last]:
        problem = f"{has}, so {spans(outside)} leaves nothing to fit or to score"
        yield "origins", f"{problem}. Choose from {first + 2}-{last - 1}"
    elif settings.window and origins[0] - settings.window + 1 < first and settings.origins:
        yield "window", f"{has}, fewer than {settings.window} up to origin {origins[0]}. Shorten it, or start later"
