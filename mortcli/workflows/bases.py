"""The basis on which a series' rates, or a model's, become probabilities."""

from mortcli.actuarial.basis import Basis
from mortcli.data.surface import Surface
from mortcli.spec.entries import Entry


def basis_for(fractional_age: str, surface: Surface, entry: Entry | None = None) -> Basis:
    """For the rates of `entry`'s model; without one, for the observed rates."""
    from_birth = surface.ages[0] == 0 and surface.widths[0] == 1
    models_q = entry is not None and all(part.model.link != "log" for part in entry.parts)
    return Basis(fractional_age, surface.sex if from_birth else "", surface.from_q or models_q)
