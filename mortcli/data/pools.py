"""Which series are fitted together under `pool`."""

from collections.abc import Sequence

from mortcli.data.surface import Surface


def pool_name(surface: Surface, pooling: str) -> tuple[str, ...]:
    """What the series of one pool have in common."""
    return {"all": (), "sexes": (surface.population,), "populations": (surface.sex,)}[pooling]


def pool_members(own: Surface, surfaces: Sequence[Surface], pooling: str) -> list[int]:
    """Where the series that are pooled for `own` stand. A total beside its two sexes would count everyone twice."""
    named = {at: one for at, one in enumerate(surfaces) if pool_name(one, pooling) == pool_name(own, pooling)}
    held = {(one.population, one.sex) for one in named.values()}
    return [
        at
        for at, one in named.items()
        if one.sex != "total" or not {(one.population, "female"), (one.population, "male")} <= held
    ]
