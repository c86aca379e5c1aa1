"""The model as matrices, for a run of single ages and one sex or two.

    ln m  = level + cohort + short cohort + excess + shock + cell error
    level' = level - usual pace + own + slow + quick + step

`own` is constant, `slow` and `quick` fade, and the cohort effects fade as they move up one age a year. The three
paces are smooth in age, so they are held as a few spline coefficients. `excess` arises in named shock years, and
then halves at a given pace. It is in the state only where there are such years.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from mortcli.arrays import Array, Integers
from mortcli.models.structural.constants import Constants, curve

PACES = ("own", "slow", "quick")
COHORTS = ("cohort", "short_cohort")
_WARP = 20.7  # early ages differ more from one another than late ones
_SPACING = 12.0  # of the splines, in warped age
# Standard deviations and lengths that are not learned.
_FIRST_LEVEL = ((1.5, 80.0), (0.4, 12.0), (0.05, 0.01))  # about a standard curve: all but diffuse
_UNUSUAL_SHOCK = ((1.0, 30.0), (0.3, 6.0))  # in units of its size
_PACE_DOUBT = 1 / 3  # of the usual pace
_NAMED_SHOCK = 0.2  # the least size in a named year, if none of it lingers
_NAMED_PASSING, _NAMED_LINGERING = 0.05, 0.1  # and otherwise, the least that passes at once and the size that lingers
_UNUSUAL_SEXES = 0.7  # wars strike men, and epidemics both


@dataclass(frozen=True)
class System:
    """The state-space matrices. Rows of the design are ages, one sex after the other."""

    transition: Array
    drift: Array
    innovation: Array  # its covariance
    first_mean: Array
    first_covariance: Array
    design: Array
    shock: Array  # the covariance of an ordinary year's
    unusual_shock: Array
    cell_variance: float
    pace_doubt: Array  # the covariance of the error in the usual pace, which no past can settle
    pace_memory: float  # what is left of the slow pace after a year
    blocks: dict[str, slice]  # of the state
    splines: Array  # from a pace's coefficients to the rows
    named_size: float  # the least size of the passing shock in a named year
    named_innovation: Array  # the covariance that such a year adds to the state

    @cached_property
    def step(self) -> sparse.csr_array:
        return sparse.csr_array(self.transition)

    @cached_property
    def signal(self) -> sparse.csr_array:
        return sparse.csr_array(self.design)

    def level(self, states: Array) -> Array:
        return states[self.blocks["level"]]

    def cohort(self, states: Array) -> Array:
        return np.sum([states[self.blocks[name]] for name in COHORTS], axis=0)

    def excess(self, states: Array) -> Array:
        return states[self.blocks["excess"]] if "excess" in self.blocks else np.zeros_like(self.level(states))

    def pace(self, states: Array) -> Array:
        """The fall in the level that is expected by the next year."""
        change = self.splines @ np.sum([states[self.blocks[name]] for name in PACES], axis=0)
        return -self.level(self.drift)[:, None] - change


def warped(ages: Array) -> Array:
    return ages + _WARP * np.log1p(ages)


def matern(points: Array, length: float) -> Array:
    """The Matern 3/2 correlation."""
    distances = np.sqrt(3) * np.abs(points[:, None] - points) / length
    return (1 + distances) * np.exp(-distances)


def scaled(sd: Array, correlation: Array) -> Array:
    return sd[:, None] * correlation * sd


def sex_correlations(constants: Constants) -> dict[str, float]:
    """The correlation between the sexes of each block of the state, of the shock, and of the usual pace's error."""
    learnt = {name: float(value) for name, value in constants["sexes"].items()}
    return {
        "level": learnt["step"],
        "own": 1.0,  # the sexes have one lasting pace, or they would part for ever
        "slow": learnt["slow"],
        "quick": learnt["quick"],
        **dict.fromkeys(COHORTS, learnt["cohort"]),
        "excess": _UNUSUAL_SEXES,
        "shock": learnt["shock"],
        "pace_doubt": 1.0,
    }


def build_system(constants: Constants, ages: Integers, sexes: int = 1, half_life: float = 0.0) -> System:
    """`half_life` is that of the excess of named years, or 0 if none lingers."""
    sizes, lengths, years = (constants[group] for group in ("sizes", "lengths", "years"))
    places, (splines, centres), count = warped(ages), _splines(ages), len(ages)
    grid = np.arange(0.0, 200.0)
    centre_ages = np.interp(centres, warped(grid), grid)

    def both(block: Array, correlation: float) -> Array:
        return np.kron(np.array([[1, correlation], [correlation, 1]])[:sexes, :sexes], block)

    shared = sex_correlations(constants)
    steps = sizes["step"] ** 2 * matern(places, lengths["step"])
    steps += sizes["rough_step"] ** 2 * matern(places, lengths["rough_step"])
    first_level = sum(sd**2 * matern(places, length) for sd, length in _FIRST_LEVEL)
    # By block: its transition, its innovations' covariance, and its covariance at the start.
    level_steps = both(scaled(curve(constants, "slow", ages), steps), shared["level"])
    terms = {"level": (both(np.eye(count), 0), level_steps, both(np.asarray(first_level), 0.5))}
    for name in PACES:
        like = "quick" if name == "own" else name
        spread = scaled(curve(constants, like, centre_ages), matern(centres, lengths[name]))
        spread = both(sizes["own"] ** 2 * spread if name == "own" else spread, shared[name])
        kept = 1.0 if name == "own" else np.exp(-1 / years[name])
        terms[name] = (kept * np.eye(len(spread)), (1 - kept**2) * spread, spread)
    born = np.arange(count + 1.0)
    strength = curve(constants, "cohort", ages)
    short = sizes["short_cohort"] ** 2 * np.exp(-np.abs(born[:, None] - born) / lengths["short_cohort"])
    short += sizes["single_cohort"] ** 2 * np.eye(count + 1)
    for name, kernel in zip(COHORTS, (matern(born, lengths["cohort"]), short), strict=True):
        ageing = np.exp(-1 / years[name]) * strength[:, None] * _ageing(kernel) / strength
        spread = scaled(strength, kernel[1:, 1:])
        terms[name] = (
            both(ageing, 0),
            both(spread - ageing @ spread @ ageing.T, shared[name]),
            both(spread, shared[name]),
        )
    unusual = both(np.asarray(sum(sd**2 * matern(places, length) for sd, length in _UNUSUAL_SHOCK)), _UNUSUAL_SEXES)
    if half_life:
        terms["excess"] = (0.5 ** (1 / half_life) * np.eye(len(unusual)), 0 * unusual, 0 * unusual)

    transition, innovation, first_covariance = (block_diag(*matrices) for matrices in zip(*terms.values(), strict=True))
    ends = np.cumsum([0, *(len(matrices[0]) for matrices in terms.values())]).tolist()
    blocks = {name: slice(*ends[at : at + 2]) for at, name in enumerate(terms)}
    rows, splines = blocks["level"], both(splines, 0)
    design = np.zeros((count * sexes, ends[-1]))
    (drift, first_mean) = np.zeros((2, ends[-1]))
    for name in PACES:
        transition[rows, blocks[name]] = splines
    for name in blocks.keys() - PACES:
        design[:, blocks[name]] = np.eye(len(design))
    drift[rows] = -splines @ np.tile(curve(constants, "pace", centre_ages), sexes)
    first_mean[rows] = np.tile(_standard_level(ages), sexes)
    shock = both(scaled(curve(constants, "shock", ages), matern(places, lengths["shock"])), shared["shock"])
    lingering = np.zeros(transition.shape)
    if half_life:
        lingering[blocks["excess"], blocks["excess"]] = _NAMED_LINGERING**2 * unusual
    return System(
        transition=transition,
        drift=drift,
        innovation=innovation,
        first_mean=first_mean,
        first_covariance=first_covariance,
        design=design,
        shock=shock,
        unusual_shock=unusual,
        cell_variance=sizes["cell"] ** 2,
        pace_doubt=both(scaled(_PACE_DOUBT * drift[:count], matern(places, lengths["slow"])), shared["pace_doubt"]),
        pace_memory=float(np.exp(-1 / years["slow"])),
        blocks=blocks,
        splines=splines,
        named_size=_NAMED_PASSING if half_life else _NAMED_SHOCK,
        named_innovation=lingering,
    )


def _splines(ages: Integers) -> tuple[Array, Array]:
    """Cubic B-splines and their centres. The knots are the same whatever the ages."""
    places = warped(ages) / _SPACING
    centres = np.arange(np.floor(places[0]) - 1, np.ceil(places[-1]) + 2)
    distances = np.abs(places[:, None] - centres)
    return (np.maximum(2 - distances, 0) ** 3 - 4 * np.maximum(1 - distances, 0) ** 3) / 6, _SPACING * centres


def _ageing(kernel: Array) -> Array:
    """The cohort effects' transition: each moves up one age, and the one that enters is predicted from the others."""
    moved = np.eye(len(kernel) - 1, k=-1)
    moved[0] = np.linalg.solve(kernel[1:, 1:], kernel[1:, 0])
    return moved


def _standard_level(ages: Integers) -> Array:
    senescent = 4e-5 * np.exp(0.097 * ages)
    return np.log(0.02 / (1 + ages) ** 3 + 4e-4 + senescent / (1 + senescent))
