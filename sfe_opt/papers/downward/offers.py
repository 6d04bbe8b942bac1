"""Equal firms with constant cost and uniform demand, under a tax: Downward, Philpott and Ruddell (2014)."""

from dataclasses import dataclass

import numpy as np

from sfe_opt.common import Array

_EVEN = np.linspace(0, 1, 257)


@dataclass(frozen=True)
class TaxedOligopoly:
    """The paper's model, for any number of firms. Quantities are one firm's, except `peak_demand`.

    Each firm offers `top` at the cap. No tax is due while the firms produce less than `exempt` each.
    """

    firms: int
    cost: float
    cap: float
    tax_rate: float
    peak_demand: float
    top: float
    exempt: float

    def price(self, quantity: Array) -> Array:
        """The solution of `rivals * (p - c) S' = (1 - a) S + a (peak - firms * S)`, with a = 0 while exempt."""
        rivals, rate = self.firms - 1, self.tax_rate
        if not rate:
            return self.cost + (self.cap - self.cost) * (quantity / self.top) ** rivals
        growth = 1 - rate * (self.firms + 1)
        below_top = (np.maximum(quantity, self.exempt) - self.top) / (rate * self.peak_demand + growth * self.top)
        # With no growth, as for two firms taxed at 1/3, the power law becomes an exponential.
        log_margin = rivals * (np.log1p(growth * below_top) / growth if growth else below_top)
        untaxed = np.minimum(quantity / self.exempt, 1) ** rivals if self.exempt else 1
        return self.cost + (self.cap - self.cost) * np.exp(log_margin) * untaxed

    def curve(self) -> tuple[Array, Array]:
        """Prices and quantities, spaced evenly in each, with a knot at the kink."""
        quantity = np.union1d(self.top * _EVEN, self.exempt)
        price = self.price(quantity)
        quantity = np.union1d(quantity, np.interp(price[0] + (self.cap - price[0]) * _EVEN[1:-1], price, quantity))
        return np.minimum(self.price(quantity), self.cap), quantity

    def z(self, quantity: Array, price: Array) -> Array:
        """The paper's Z function against rivals on the curve: positive where a firm should offer more.

        It is NaN where total supply passes what the market can take.
        """
        prices, quantities = self.curve()
        rival = np.interp(price, prices, quantities)
        total = quantity + (self.firms - 1) * rival
        rivals_response = np.where(price >= prices[0], self._withholding(rival, self.firms * rival), 0)
        z = (rivals_response - self._withholding(quantity, total)) / self.peak_demand
        return np.where(total <= self.firms * self.top, z, np.nan)

    def _withholding(self, quantity: Array, total: Array) -> Array:
        """What a firm gains by raising its price at this point, over the density of demand."""
        rate = np.where(total >= self.firms * self.exempt, self.tax_rate, 0)
        return (1 - rate) * quantity + rate * (self.peak_demand - total)
