"""The tuned numbers of the complementarity method. `benchmarks/heuristics.py` shows what each one earns."""

from typing import NamedTuple


class Stage(NamedTuple):
    """Some rounds on one new grid. Offers move by the share `damping` of the first step, and less after that."""

    cells: int
    rounds: int
    tail: float  # The weight of prices that never occur, against the likeliest.
    damping: float = 1.0


class Plan(NamedTuple):
    """The `coarse` stages find where knots are needed, and the `usual` one is certified. If that fails, the `remedy`
    plays on, with up to `most_cells`, and there are some `escapes`."""

    coarse: tuple[Stage, ...]
    usual: Stage
    remedy: Stage
    most_cells: int
    escapes: int


# Without the first coarse stage the stated error of the price is several times larger.
# At one price a round depends on the last only where offers are flat, and Newton's method makes tries cheap.
POOL = Plan((Stage(44, 1, 0.1), Stage(60, 1, 0.03)), Stage(120, 1, 0.03), Stage(120, 3, 0.02), 560, 12)
# Many firms have many entry prices, and each round takes seconds. Only a much finer grid lowers their regret.
CROWDED_POOL = Plan((Stage(60, 1, 0.03),), Stage(140, 1, 0.03), Stage(340, 1, 3e-3), 340, 1)
# On a network congestion feeds back on the offers, so a stage takes many short steps.
NETWORK = Plan((Stage(40, 3, 0.1),), Stage(56, 8, 0.03, 0.7), Stage(64, 10, 0.02, 0.35), 64, 1)
TRIAL = Stage(60, 1, 0.1)  # Enough to tell whether a peak price has an equilibrium, or to start another method.
FADE = 0.3  # Damped steps shrink by this with each round, or offers and congestion can cycle.

TRAPPED = 4e-3  # A finer grid does not cure a larger regret.
FINER, THINNER = 5 / 3, 1 / 4  # What is left of a small regret comes from the cells and the tails.

TIGHT = 1e-4  # A tolerance on regret below this needs a lower barrier.
MANY_BLOCKS = 40  # From here a band is too wide for Newton's method, and Ipopt's sparse factors are quicker.

# Newton's method.
ROOM = 0.3  # The share by which a start moves toward an equal rise in every cell. Ipopt's first start does too.
FIRST_GAP = 10.0  # Times a mean increment. From smaller products, more than half of the random markets jam.
LAST_GAP = 1e-11
TO_BOUND = 0.99
JAMMED, FIRST_STIFFNESS = 0.1, 3e-4  # So short a step stiffens the springs, which solves most markets with contracts.
NEWTON_STEPS = 150  # About 16 are usual. A round that takes more is passed over.

# Ipopt: the reformulation, how far inward to start, and the starting product. Later ones are fallbacks.
ATTEMPTS = (("penalty", ROOM, 1e-4), ("central-path", 0.5, 1e-4), ("penalty", 0.9, 1e-2))

# Thinning, without which a network's model is dense.
COUPLINGS = 12  # For each node and cell.
NEAR = 2  # Cells.

# The least competitive member.
SEARCH_TIME = 0.7  # Of a time limit. The rest is for solving the member that was found.
PRECISION = 5e-4  # Of the end's distance from the competitive price.
FORCED = 1e-4  # A push beyond this, for each unit of strategic output, distorts the offers.
