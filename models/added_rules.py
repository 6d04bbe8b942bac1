"""Three additions to the firm's problem, each against the closed form of a synthetic duopoly.

Two firms of capacity 0.5 and zero cost offer `(p - c) / (cap - c) / 2`. A charge raises c. A bid cap acts as a cap.
"""

from comparison import Row, report
from matplotlib.figure import Figure

import sfe_opt
from sfe_opt import Offer


def emissions_charge(bidder):
    bidder.pay(sum(1.0 * output for output in bidder.output.values()))


def bid_cap(bidder):
    """No output may be offered at more than twice its marginal cost."""
    cost = bidder.marginal_cost
    bidder.offer_at_least(Offer([2 * price for price in cost.price], cost.quantity))


def must_offer(bidder):
    bidder.require(bidder.offered(3) >= bidder.capacity)


cases = {
    "Emissions charge of 1": ([emissions_charge], (1.5 - 1) / (4 - 1) / 2),
    "The charge, and a bid cap of twice the cost": ([emissions_charge, bid_cap], (1.5 - 1) / (2 - 1) / 2),
    "All capacity must be offered by 3": ([must_offer], 1.5 / 3 / 2),
}
figure, rows = Figure(layout="constrained"), []
ax = figure.subplots()
for label, (additions, closed_form) in cases.items():
    result = sfe_opt.solve("symmetric-duopoly", additions=additions)
    offer = result.offers["G1"]
    rows.append(Row(f"{label}: offer at 1.5", closed_form, float(offer.quantity_at(1.5)), 2e-3))
    ax.plot(offer.quantity, offer.price, label=f"{label} ({result.status})")
ax.set(title="A duopoly under added rules", xlabel="Quantity", ylabel="Price")
ax.legend()
report("Closed form", rows, figure)
