"""The memory that the methods on a price grid need, fitted to measurements of their peaks."""

from collections import Counter

from sfe_opt.formulations.game import Game
from sfe_opt.memory import require_memory
from sfe_opt.methods.rounds.tally import spread_firms

NOTE = "Finer price grids were not tried, for want of memory."
# Bytes for each cell: of a block, and of each term that ties it to a node or to a block of its own plant.
_BLOCK, _STACKED_TERM, _REPLY_TERM = 18_000, 2_200, 260


def stacked_bytes(game: Game, cells: int) -> float:
    terms = sum(count**2 for count in _blocks_by_plant(game)) + len(game.nodes) ** 2
    return cells * (_BLOCK * len(game.blocks) + _STACKED_TERM * terms) + _tally_bytes(game, cells)


def reply_bytes(game: Game, cells: int) -> float:
    """Only one plant's model is held at a time."""
    count = max(_blocks_by_plant(game))
    return cells * (_BLOCK * count + _REPLY_TERM * count**2) + _tally_bytes(game, cells)


def require_room(game: Game, bytes_needed: float, method: str) -> None:
    size = f"{len(game.blocks):,} cost steps" + (f" at {len(game.nodes):,} buses" if len(game.nodes) > 1 else "")
    require_memory(bytes_needed, f"the {method} method, on {size},", 'Use method = "gradient", which needs far less.')


def _blocks_by_plant(game: Game) -> list[int]:
    return list(Counter(block.plant for block in game.blocks).values())


def _tally_bytes(game: Game, cells: int) -> int:
    """Sums by pair of nodes and pair of cells, in the copies that mixing, smoothing and thinning hold at once."""
    if game.island.is_pool:
        return 0
    copies = (8 if spread_firms(game) else 5) + (2 if game.island.before_expansion else 0)
    return 8 * copies * (len(game.nodes) * cells) ** 2
