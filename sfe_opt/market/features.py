"""Refusals of the parts of a market that only some methods can take.

`method` names what is refusing, and `instead` completes the advice with what can be used in its place.
"""

from sfe_opt.common import InputError, suggest
from sfe_opt.market.island import Island

USE_GRADIENT = 'solve with method = "gradient"'


def require_no_links(island: Island, method: str, instead: str = USE_GRADIENT) -> None:
    if island.links:
        raise InputError(f"{method} cannot take links. Remove them, or {instead}.", f'link "{island.link_names[0]}"')


def require_fixed_capacity(island: Island, method: str, instead: str = USE_GRADIENT, firm: str | None = None) -> None:
    """No unit, or none of the firm's, has outages or an availability that varies."""
    for index in island.varying:
        unit = island.units[index]
        if firm not in (None, unit.firm):
            continue
        if island.unit_profile[index] >= 0:
            problem = f"{method} cannot take availability that varies. Give one share, or {instead}."
            raise InputError(problem, f'unit "{unit.name}"', "availability")
        problem = f"{method} cannot take outages of units. Remove the key, or {instead}."
        raise InputError(problem, f'unit "{unit.name}"', "outage_probability")


def check_strategic(islands: list[Island], firm: str) -> None:
    strategic = dict.fromkeys(plant.firm for island in islands for plant in island.plants)
    if firm not in strategic:
        raise InputError(f'"{firm}" is not a strategic firm. {suggest(firm, strategic)}', "firm")
