"""Contours of a firm's Z function around its offer."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.offer import Offer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 301


def plot_z_contours(z: Callable[[Array, Array], Array], offer: Offer, cost: float, axes: "Axes | None") -> "Figure":
    """Draw `z(quantity, price)` from marginal cost up to the top of the offer."""
    from matplotlib.colors import CenteredNorm
    from matplotlib.figure import Figure

    if axes is None:
        axes = Figure(figsize=(7, 5), layout="constrained").subplots()
    quantity, price = np.meshgrid(
        np.linspace(0, offer.quantity[-1], _POINTS), np.linspace(cost, offer.price[-1], _POINTS)
    )
    contours = axes.contourf(quantity, price, z(quantity, price), 20, cmap="RdBu", norm=CenteredNorm())
    axes.plot(offer.quantity, offer.price, color="black", label="offer")
    axes.set(xlabel="Quantity", ylabel="Price", title="Z function of one firm")
    axes.legend(loc="upper left")
    axes.figure.colorbar(contours, ax=axes, label="Z (positive: offer more)")
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    return figure
