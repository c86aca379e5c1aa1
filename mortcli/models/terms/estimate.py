"""What solving a sum of terms gives, before a family makes a fit of it."""

from dataclasses import dataclass

from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.solvers.method import Method
from mortcli.solvers.parameters import Parameters


@dataclass(frozen=True)
class Estimate:
    surface: Surface
    method: Method
    parameters: Parameters
    n_params: float
    iterations: int = 0
    convergence_failure: str = ""
    warnings: tuple[Diagnostic, ...] = ()
    pivot_age: float | None = None

    @property
    def converged(self) -> bool:
        return not self.convergence_failure
