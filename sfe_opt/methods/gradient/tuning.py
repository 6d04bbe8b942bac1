"""The tuned numbers of the gradient method. Those of a single step are in `dispatch/steps/climb.py`, since the
certificate takes such steps too."""

# The start. From offers at cost the price ends the same, but a market with dear peaks takes three times as long.
MOST_FIRMS = 12  # In the smooth copy. The smaller ones start at cost.
START_TIME = 0.3  # Of a time limit.

# Grids.
FIRST_CELLS, USUAL_CELLS, MOST_CELLS = 24, 192, 768  # Coarse grids settle the level, whatever the start.
CELLS_AMONG_BUYERS = 48  # Where some firms buy and others sell, ripples grow faster on finer grids.
SKETCH_CELLS = 48
PRECISION = 0.05  # Times the root of the tolerance: a move in the mean price that counts as none.

# Steps.
RATE = 0.3
FEWEST_STEPS = 64  # In a round. It has a step for each cell, since a change travels a fraction of a cell in one.
MOST_ROUNDS = 8  # On one grid.
SAMPLES, SAMPLE_VALUES = 16384, 2**22  # Fewer scenarios where there are so many loads.
LEAST_BATCH, BATCH_PER_CELL = 256, 4  # With fewer scenarios in a cell, the noise lowers the price.
# The dearest 64th of the scenarios, the rest of the dearest eighth, the others, and the stress scenarios.
STRATA, BATCH_SHARES = (1 / 64, 1 / 8), (1 / 8, 1 / 4, 5 / 8, 1 / 4)
STRESS_WEIGHT = 0.1  # Where the weight of prices falls off a cliff, as past the highest demand, steps run away.
LEAST_SLOPE = 0.01  # Of the load over the price range. With none, withholding above a fringe can go unseen.
BIAS = 0.01  # Of the mark-up: about what the aids to stability, and noise, do to the price.
SLOPE_BIAS = 0.01  # As much again where demand is given its least slope.

# Remedies.
MOST_EFFORT = 1e5  # Of all remedies together.
PROGRESS = 0.8  # A remedy is repeated only if it leaves less than this share of the regret.
TRY_COARSER = True  # With contracts or buyers, margins differ in sign, and a coarser grid may have fewer ripples.
TRAPPED = 4  # Tolerances. A finer grid does not remove a larger regret than this, unless the tolerance is tight.
ESCAPES, ESCAPED = 3, 1 / 3  # An escape has led elsewhere if it leaves less than this share of the regret.

# Deterrence.
CONCESSIONS, THREATS = 4, 3  # Turns, and the firms that each may add to those deterred.
DETERRING_ROUNDS, DETERRING_STEPS = 24, 16
DETERRED = 6  # Rounds that meet the target, after which a turn ends.
LEAST_MULTIPLE, FIRST_MULTIPLE, GROWTH = 1e-4, 4e-3, 0.5  # Of a rival's gain, and its logarithm's most in a round.
FULL_GROWTH = 0.2  # Of the first gain: from this far off its target, a multiple changes at the full pace.

# Mixing.
TURNS, MIXED_ROUNDS, FAR_ROUNDS, CELLS_A_STEP = 8, 16, 24, 6
MIXED_CELLS, MOST_MIXED_CELLS = 96, 384
MIXED_SAMPLES, MIXED_STRESS_WEIGHT = 65536, 0.03  # A larger and truer sample, since sets differ at rare prices.
FAR = 5  # Tolerances. A coarse grid serves against a larger gain, and against a smaller one the odds are cautious.
CAREFUL = 3  # Times the usual batch, against a small gain on the first grid. Noise makes offers too keen.
MOST_SETS = 4
NEW, LEAST_NEW = 0.2, 0.03  # A new set's probability. It falls as the gain grows, since the rivals then move more.
RARE = 1e-3  # A set that is drawn less often is left out of the answer.
TEMPERATURE = 0.3  # Of the tolerance.
PATIENCE = 3  # Turns that may fail to make progress, unless they are within two tolerances.
MIXED_PROGRESS = 0.9  # Of the least regret before them.
LONGEST = 0.5  # The most that the logarithm of a set's odds moves in a round.
LEAST_ODDS = 1e-4  # Such a set is only watched, and can come back.
SAME, NEAR = 0.005, 0.05  # Of the output: sets this close are one, and may be if profit does not dip between them.
DIP = 0.2  # Of the temperature.
