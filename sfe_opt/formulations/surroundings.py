"""The coefficients that a round of any method freezes."""

from dataclasses import dataclass

from sfe_opt.common import Array


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the first-order conditions take as given, by node (n, l) and price cell (k, c), in scaled units.

    With `f` the move in the price at l for a unit move at n, the expectations are conditional on the
    price at n being in cell k, and weighted by that price's sensitivity to the node's own output.

    - `weight[n, k]`: the density of that condition, which matters only where an offer is ironed flat.
    - `together[n, l, k]`: the chance that l has the same price. Where nearby prices are counted in, it is
      a mean of `f**2`, and `alongside` is that of `f`.
    - `apart[n, k, l, c]`: the mean of `f**2` where l has another price, in cell c; `follows` that of `f`.
    - `other_slope[n, k]`: the slope of residual demand from loads, shedding and blocks at the cap or floor.
    - `displaced[firm][n, k]`: the firm's profit lost on its own blocks at the cap or floor elsewhere.
    - `kept[n, k]`: the share of a price rise that a unit keeps after tax or pay-as-bid.
    - `tax[block, k, point]`: the tax on one more unit offered, at each Gauss point, to which
      `tax_slope[n, k]` times the node's net supply is added.
    """

    weight: Array
    kept: Array
    other_slope: Array
    tax: Array | None = None
    tax_slope: Array | None = None
    together: Array | None = None
    apart: Array | None = None
    follows: Array | None = None
    displaced: dict[str, Array] | None = None
    alongside: Array | None = None
