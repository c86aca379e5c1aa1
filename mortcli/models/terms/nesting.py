"""Keeping a model's optimum at least as good as that of every model it contains.

Each special case is solved as it would be if asked for, and its optimum is one more start. Steps only descend,
so that start ends behind the special case only if it is dropped for running away; the fit then says so.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from mortcli.choices import CohortMode
from mortcli.data.surface import Surface
from mortcli.diagnostics import Diagnostic
from mortcli.solvers import search
from mortcli.solvers.declaration import FREE, Model, equal_shares
from mortcli.solvers.method import Method
from mortcli.solvers.parameters import Parameters
from mortcli.solvers.problem import Problem, Solution, pose
from mortcli.solvers.reduced_system import ReducedSystem
from mortcli.solvers.starts import with_missing_terms

_LEVEL = 1e-6  # of the objective: closer than this, two optima are one
_ROUGH = 1e-3


class Optimum(NamedTuple):
    problem: Problem  # as solved
    solution: Solution
    warnings: tuple[Diagnostic, ...] = ()


class Variant(NamedTuple):
    """A model and its cohort mode, which together tell it from its special cases."""

    model: Model
    cohort: CohortMode

    def of(self, method: Method) -> Method:
        return replace(method, model=self.model).with_options(cohort=self.cohort)


def special_cases(case: Variant) -> Iterator[Variant]:
    """The models one restriction away. Plain h1 and stable rh list none: their own starts suffice, at less cost."""
    model, cohort = case
    if not model.has_free_period_loading:
        return
    if len(model.period) > 1:
        yield Variant(replace(model, period=model.period[:-1]), cohort)
    if len(model.cohort) > 1:
        yield Variant(replace(model, cohort=model.cohort[:-1]), cohort)
    if not model.cohort:
        return
    if cohort == "free":
        yield Variant(model, "trendless" if model.has_free_cohort_loading else "stable")
    elif cohort == "trendless" and model.has_free_cohort_loading:
        yield Variant(model, "stable")
    if model.cohort == (FREE,) and cohort != "stable":
        yield Variant(replace(model, cohort=(equal_shares,)), "free" if cohort == "free" else "stable")
    if model.cohort == (equal_shares,) and len(model.period) > 1:
        yield Variant(replace(model, cohort=(), zero_moments=0), "stable")


def nested_optimum(surface: Surface, method: Method, problem: Problem) -> Optimum:
    """The optimum, also tried from those of the special cases. `iterations` counts their steps too."""
    nested = _NestedSearch(surface, problem)
    found = nested.solve(method, problem)
    return found._replace(solution=replace(found.solution, iterations=nested.iterations))


class _NestedSearch:
    """The special cases of one problem, each solved once."""

    def __init__(self, surface: Surface, widest: Problem) -> None:
        self.surface, self.widest = surface, widest
        self.solved: dict[Variant, Solution] = {}
        self.iterations = 0

    def solve(self, method: Method, problem: Problem) -> Optimum:
        nearest = list(special_cases(Variant(method.model, method.options.cohort)))
        cases = {case: self._special_case(case, method) for case in _with_their_own(nearest)}
        stable = cases.get(Variant(method.model, "stable"))
        problem, best = search.find_optimum(self.surface, method, problem, stable.parameters if stable else None)
        self.iterations += best.iterations
        optima = {case: found.parameters for case, found in cases.items() if found.converged}
        # The starts of cohort: free already fan out from a special case, so more are a last resort.
        routine = nearest if method.options.cohort != "free" or not method.model.cohort else []
        beaten = not best.converged or _ahead(problem, best, optima)
        for case, optimum in optima.items():
            if beaten or case in routine:
                start = with_missing_terms(optimum, problem, method.model, self.surface.midpoints)
                problem, best = self._challenge(problem, method, start, best)
        ahead = _ahead(problem, best, optima) if best.converged and beaten else None
        return Optimum(problem, best, (_beaten_warning(best, method, *ahead),) if ahead else ())

    def _special_case(self, case: Variant, wider: Method) -> Solution:
        if case not in self.solved:
            method = case.of(wider)
            if not self.widest.free_c and wider.model == case.model:  # only a start, from which plain h1 descends
                method = replace(method, tolerance=max(method.tolerance, _ROUGH))
            problem = pose(self.surface, method, self.widest.offset, self.widest.ties)
            self.solved[case] = self.solve(method, problem).solution
        return self.solved[case]

    def _challenge(
        self, problem: Problem, method: Method, start: Parameters, best: Solution
    ) -> tuple[Problem, Solution]:
        rival = search.challenge(problem, method, start, best)
        if rival.converged and not (best.converged and rival.objective > best.objective * (1 - _LEVEL)):
            problem, rival = search.settle_prior(problem, method, rival)
            best = rival
        self.iterations += rival.iterations
        return problem, best


def _with_their_own(cases: list[Variant]) -> list[Variant]:
    """The special cases given, followed by their own special cases in turn."""
    deeper = list(dict.fromkeys(inner for case in cases for inner in special_cases(case)))
    return list(dict.fromkeys(cases + _with_their_own(deeper))) if deeper else cases


def _ahead(problem: Problem, best: Solution, optima: dict[Variant, Parameters]) -> tuple[Variant, float] | None:
    """The special case that most betters `best`, if any does, and by how much."""
    gaps = [(case, best.objective - _objective(problem, optimum)) for case, optimum in optima.items()]
    return max((pair for pair in gaps if pair[1] > _LEVEL * best.objective), key=lambda pair: pair[1], default=None)


def _beaten_warning(best: Solution, method: Method, case: Variant, gap: float) -> Diagnostic:
    margin = f"{gap / best.objective:.2%} in squared error" if method.is_least_squares else f"{gap:.1f} in loglik"
    return Diagnostic.warning(
        "special-case-better",
        f"This is the best well-behaved optimum found, but a special case of the model, {_name(case)}, fits better "
        f"by {margin}. Started from there, this model does not settle. Prefer the special case.",
    )


def _objective(problem: Problem, parameters: Parameters) -> float:
    problem = problem if len(parameters.g) else replace(problem, prior=0.0)
    system = ReducedSystem(problem, len(parameters.k), len(parameters.g))
    return system.point(*system.pack(parameters), None, problem.loss.precision).objective


def _name(case: Variant) -> str:
    model = case.model
    options = [f"cohort: {case.cohort}"] if model.cohort else []
    for kind, terms in (("period", model.period), ("cohort", model.cohort)):
        if len(terms) > 1:
            options.append(f"{kind}_terms: {len(terms)}")
    name = "rh" if model.has_free_cohort_loading else "h1" if model.cohort else "lc"
    return f"{name} with {' and '.join(options)}" if options else name
