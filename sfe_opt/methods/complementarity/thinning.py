"""Keep a network's model sparse, by freezing the weakest couplings between nodes at the current offers."""

from dataclasses import replace

import numpy as np

from sfe_opt.common import Array
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.methods.complementarity import tuning


def thinned(game: Game, prices: Array, supply: Array, around: Surroundings) -> Surroundings:
    """Surroundings with the same conditions at these offers, so a fixed point of the rounds is unchanged.

    Freezing a coupling to a nearby price would amplify ripples, so such a coupling acts on the same cell instead,
    and only the difference is frozen.
    """
    if around.apart is None or around.together is None or around.apart[0, 0].size <= tuning.COUPLINGS:
        return around
    widths = np.diff(game.scaled(prices))
    per_width = np.divide(1, widths, out=np.zeros_like(widths), where=widths > 0)
    place = np.cumsum(widths > 0)
    near = ((np.abs(place[:, None] - place) <= tuning.NEAR) & (widths > 0)[:, None])[:, None, :]
    rows = around.apart.reshape(*around.apart.shape[:2], -1)
    weak = around.apart <= np.partition(rows, -tuning.COUPLINGS - 1)[:, :, -tuning.COUPLINGS - 1, None, None]

    def moved(means: Array) -> Array:
        return (means * (weak & near)).sum(axis=3).transpose(0, 2, 1)

    def frozen(means: Array, rises: Array) -> Array:
        slopes = rises * per_width
        return np.tensordot(means * weak, slopes) - (moved(means) * slopes).sum(axis=1)

    thin = replace(
        around,
        apart=around.apart * ~weak,
        together=around.together + moved(around.apart),
        other_slope=around.other_slope + frozen(around.apart, np.diff(game.node_supply(prices, supply))),
    )
    if around.follows is None or around.displaced is None:
        return thin
    displaced = {
        firm: constant + frozen(around.follows, game.stakes(prices, supply, around.kept, firm))
        for firm, constant in around.displaced.items()
    }
    alongside = around.together + moved(around.follows)
    return replace(thin, follows=around.follows * ~weak, alongside=alongside, displaced=displaced)
