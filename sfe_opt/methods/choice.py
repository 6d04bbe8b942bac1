"""Which method `auto` stands for."""

from collections.abc import Sequence

from sfe_opt.market.island import Island

# The stacked model is quick up to these. Its terms grow with the square of each firm's steps in cost, and on a
# network with the square of the plants.
_POOL_TERMS, _NETWORK_TERMS, _NETWORK_PLANTS = 250, 60, 8


def chosen_method(islands: Sequence[Island]) -> str:
    """The market's own method. For `auto`, complementarity where that is quick or is the only one that will do."""
    settings = islands[0].market.solve
    if settings.method != "auto":
        return settings.method
    needs_stacking = settings.selection != "shortage" or any(island.restrictions for island in islands)
    return "complementarity" if needs_stacking or all(map(_is_quick_to_stack, islands)) else "gradient"


def _is_quick_to_stack(island: Island) -> bool:
    steps = dict.fromkeys(island.firms, 0)
    for plant in island.plants:
        steps[plant.firm] += sum(len(cost.tranches) for cost in plant.cost.costs)
    terms = sum(count**2 for count in steps.values())
    if island.is_pool or not terms:
        return terms <= _POOL_TERMS
    return not island.varying.size and terms <= _NETWORK_TERMS and len(island.plants) <= _NETWORK_PLANTS
