"""The backward pass of Durbin and Koopman, which needs no state covariance to be kept or inverted."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mortcli.arrays import Array
from mortcli.models.structural.filtering import Update
from mortcli.models.structural.system import System


class Hindsight(NamedTuple):
    """The score and the information that one year and all later ones give about its noise, and about its state."""

    noise_score: Array
    noise_information: Array
    state_score: Array
    state_information: Array


class Smoothed(NamedTuple):
    states: Array  # (state, years)
    shocks: Array  # (rows, years)
    leverages: Array  # of each cell on its own fitted value: they add up to the effective number of parameters


def backward(system: System, updates: Sequence[Update]) -> Iterator[Hindsight]:
    """Yield each year's scores and information, from the last year to the first."""
    back, spread = system.step.T.tocsr(), system.signal.T.tocsr()
    score = np.zeros(len(system.drift))
    information = np.zeros(system.transition.shape)
    for update in reversed(updates):
        score = back @ score
        information = back @ np.ascontiguousarray((back @ information).T)
        reach = update.gain @ information
        noise_score = update.weighted_surprise - update.gain @ score
        noise_information = update.precision + reach @ update.gain.T
        half = spread @ ((spread @ noise_information).T / 2 - reach)
        score = score + spread @ noise_score
        information = information + half + half.T
        yield Hindsight(noise_score, noise_information, score, information)


def smooth(system: System, updates: Sequence[Update]) -> Smoothed:
    scores, shocks, leverages = [], [], []
    for update, hindsight in zip(reversed(updates), backward(system, updates), strict=True):
        seen, leverage = update.observation, np.zeros(len(system.shock))
        noise = seen.noise + system.cell_variance / seen.presence
        leverage[seen.used] = 1 - noise * np.diag(hindsight.noise_information)[seen.used]
        scores.append(hindsight.state_score)
        shocks.append(seen.shock(system) @ hindsight.noise_score)
        leverages.append(leverage)
    states: list[Array] = []
    for update, score in zip(updates, reversed(scores), strict=True):
        if states:
            state = system.step @ states[-1] + system.drift + system.innovation @ score
        else:
            state = system.first_mean + system.first_covariance @ score
        states.append(state + system.named_innovation @ score if update.observation.named else state)
    return Smoothed(np.column_stack(states), np.column_stack(shocks[::-1]), np.column_stack(leverages[::-1]))
