"""Which series are fitted together under `pool`, and the work that they share."""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from mortcli.choices import Pooling
from mortcli.data.surface import Surface

T = TypeVar("T")
_SHARED: ContextVar[dict[Hashable, Any] | None] = ContextVar("shared_work", default=None)


def pool_name(surface: Surface, pooling: Pooling) -> tuple[str, ...]:
    """The name that the series of one pool share: their population, their sex, or nothing."""
    return {"all": (), "sexes": (surface.population,), "populations": (surface.sex,)}[pooling]


def pool_members(own: Surface, surfaces: Sequence[Surface], pooling: Pooling) -> list[int]:
    """The positions in `surfaces` of the series pooled for `own`.

    A total beside its two sexes would count everyone twice, and is left out.
    """
    named = {at: one for at, one in enumerate(surfaces) if pool_name(one, pooling) == pool_name(own, pooling)}
    held = {(one.population, one.sex) for one in named.values()}
    return [
        at
        for at, one in named.items()
        if one.sex != "total" or not {(one.population, "female"), (one.population, "male")} <= held
    ]


def pool_of(surface: Surface, poolings: Collection[Pooling]) -> tuple[str, ...] | None:
    """As `pool_name`, for a model whose members may pool in different ways. None if it pools nothing."""
    if not poolings:
        return None
    return pool_name(surface, next(iter(poolings)) if len(poolings) == 1 else "all")


@contextmanager
def sharing_work() -> Iterator[None]:
    """While the series of one pool are fitted in turn, what they have in common is worked out only once."""
    token = _SHARED.set({})
    try:
        yield
    finally:
        _SHARED.reset(token)


def once_for_the_pool(inputs: Hashable, work: Callable[[], T]) -> T:
    """The result of `work`, which must depend on nothing but `inputs`. It is kept only under `sharing_work`."""
    if (shared := _SHARED.get()) is None:
        return work()
    if inputs not in shared:
        shared[inputs] = work()
    result: T = shared[inputs]
    return result
