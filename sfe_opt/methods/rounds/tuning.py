"""The tuned numbers of the price grid, and of the surroundings on a network."""

FIRST_CELLS = 32
MOST_ANCHORS = 60  # And a third of that on a network, where cells are dear.
MOST_JUMPS_ON_NETWORKS = 12
GROWTH = 0.3  # How fast cell widths may grow with distance.
FINEST = 1e-7  # Of the price range.
FINEST_ON_NETWORKS = 2e-5  # Well above the width that the clearing gives to a block.
FINEST_BY_DISTANCE = 3e-4  # Of the distance to the nearest anchor, so that a jump cannot swallow the grid.
# The shares of the knots that go by the width of old cells, and by where offers bend and set the price.
# Width gives some to every cell. Without any one of the others, fewer markets are certified or regrets double.
BY_WIDTH, BY_BEND, BY_CHANCE, BY_LIKELY_BEND = 0.15, 0.25, 0.2, 0.25
MANY_BLOCKS, BY_RATIO = 40, 0.7  # Among n equal costs, offers start as the nth root of the mark-up.

SAMPLES = 16384  # So many, since solving the model takes longer than clearing them.
ENOUGH = 60.0  # Effective scenarios in a cell for a spread of one cell.
SPREAD = (0.5, 4.0)  # The least and the most, in cells.
NEWEST = 0.7  # The share of a new sample in the mean. A longer memory lags, and the rounds then cycle.
