"""The tuned numbers of the EPEC."""

ROUNDS = 15
SEARCH_TIME = 0.8  # Of a time limit. The rest is for the replies that challenge the certificate.
WORTH_MOVING = 0.2  # Of the tolerance.
SAME = 1e-5  # Of the size: offers this close have come round again.
NUDGE = 1e-5  # Of the price range or the size: beyond a solver's tolerance, and the clearing's spread of a block.
MOST_RESIDUAL = 1e-3  # Beyond this, the operator's conditions do not hold.
