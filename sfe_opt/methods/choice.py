"""Which method `auto` stands for, which solver a method gets, and when one method hands over to another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.search import preference
from sfe_opt.methods.loop.solution import Solution
from sfe_opt.solvers.catalogue import NEWTON, default_ipopt
from sfe_opt.solvers.solver import Solver

# The stacked model is quick up to these. Its terms grow with the square of each firm's steps in cost, and on a
# network with the square of the plants.
_POOL_TERMS, _NETWORK_TERMS, _NETWORK_PLANTS = 250, 60, 8
# The kind of model that each method hands to the solver.
_MODELS = dict.fromkeys(("complementarity", "gradient"), "complementarity")
_MODELS |= {"diagonalisation": "nonlinear", "epec": "bilevel"}


def chosen_method(islands: Sequence[Island]) -> str:
    """The market's own method. For `auto`, complementarity where that is quick or is the only one that will do."""
    if (method := islands[0].market.solve.method) != "auto":
        return method
    needs_stacking = not all(map(suits_gradient, islands))
    return "complementarity" if needs_stacking or all(map(_is_quick_to_stack, islands)) else "gradient"


def chosen_solver(
    method: str, islands: Sequence[Island], solver: Any = None, options: Mapping[str, Any] | None = None
) -> Solver:
    """The solver that is given or that the market names. With no wishes at all, Newton's method where it suits."""
    if method not in _MODELS:
        return Solver("")
    settings = islands[0].market.solve
    named = settings.solver if solver is None else solver
    if named in (None, NEWTON) and not (options or settings.reformulation) and _suits_newton(method, islands):
        return Solver(default_ipopt(), is_ipopt=True, after_newton=True)
    from sfe_opt.solvers.choice import choose_solver

    return choose_solver(named, _MODELS[method], options, settings.reformulation)


def _suits_newton(method: str, islands: Sequence[Island]) -> bool:
    """The gradient method needs a solver only for its start, which is at one price."""
    from sfe_opt.formulations.game import Game
    from sfe_opt.methods.complementarity.newton import suits

    return method == "gradient" or (method == "complementarity" and all(suits(Game(each)) for each in islands))


def suits_gradient(island: Island) -> bool:
    return island.market.solve.selection == "shortage" and not island.restrictions


def solve_island(method: str, island: Island, run: Run) -> Solution:
    """The method's answer. If that is not certified, the gradient method goes on where it may.

    That is under `mixed`, and under `auto` on a network, where the stacked model's rounds can fail to settle.
    Under a tax or pay-as-bid they still do better than gradients.
    """
    settings, solve = island.market.solve, import_module(f"sfe_opt.methods.{method}").solve_island
    may_not_settle = settings.method == "auto" and not (island.is_pool or island.surplus_share)
    if method == "gradient" or not (suits_gradient(island) and (settings.mixed or may_not_settle)):
        return solve(island, run)
    first = solve(island, replace(run, is_brief=not island.is_pool))
    if first.audit.worst <= settings.tolerance or not run.clock.allows(0):
        return first
    from sfe_opt.methods import gradient

    later = gradient.solve_island(island, replace(run, start=first.offers), first)
    if later.audit.worst > settings.tolerance and preference(first) <= preference(later):
        return first
    return replace(later, rounds=[*first.rounds, *later.rounds], method="gradient")


def sketch_island(island: Island, start: list[Offer] | None) -> list[Offer]:
    is_stacked = not suits_gradient(island) or (island.is_pool and _is_quick_to_stack(island))
    method = "complementarity" if is_stacked else "gradient"
    return import_module(f"sfe_opt.methods.{method}").sketch(island, Run(chosen_solver(method, [island]), start=start))


def _is_quick_to_stack(island: Island) -> bool:
    steps = dict.fromkeys(island.firms, 0)
    for plant in island.plants:
        steps[plant.firm] += sum(len(cost.tranches) for cost in plant.cost.costs)
    terms = sum(count**2 for count in steps.values())
    if island.is_pool or not terms:
        return terms <= _POOL_TERMS
    return not island.varying.size and terms <= _NETWORK_TERMS and len(island.plants) <= _NETWORK_PLANTS
