"""Which stochastic method a case gets if it names none."""

from frsg_mpi.problem.config.random import Random
from frsg_mpi.problem.config.schema import Case, Stochastic

FEW_INPUTS = 4
PAPERS_FILTERS = ("exponential", "l2", "adaptive-l2", "lasso")


def asks_for_galerkin(case: Case) -> bool:
    tables: list[Stochastic | Random] = [case.stochastic, *case.random.values()]
    gives_rule = "order" in case.stochastic.model_fields_set or any(
        own.nodes or (own.pieces or 1) > 1 for own in tables
    )
    return gives_rule or case.filter.type in PAPERS_FILTERS or case.scheme.limiter == "element-mean"


def with_method(case: Case, method: str) -> Case:
    return case.model_copy(update={"stochastic": case.stochastic.model_copy(update={"method": method})})


def with_suitable_method(case: Case, inputs: int) -> Case:
    if not inputs and case.stochastic.method in ("", "adaptive", "sparse-grid"):
        return with_method(case, "galerkin")
    if case.stochastic.method:
        return case
    if asks_for_galerkin(case):
        return with_method(case, "galerkin")
    return with_method(case, "adaptive" if inputs <= FEW_INPUTS else "sparse-grid")


def smooths_steps(case: Case) -> bool:
    """Whether correlated measurements are blurred, since Gauss rules cannot integrate a staircase."""
    if case.correlation.smooth is not None:
        return case.correlation.smooth
    method = case.stochastic.method
    return method in ("galerkin", "collocation") or (not method and asks_for_galerkin(case))
