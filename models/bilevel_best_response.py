"""One firm's bilevel problem behind a line that fills, beside its closed form and the certificate's search.

A has a cost of 10. A rival at each end of a line that carries 10 offers the quantity p. With the demands w and e,
A's best price is 5 + (w + e) / 4 while the line is free, and 10 + w / 2 once it is full. The market is synthetic.
"""

from comparison import Row, report

import sfe_opt

market = sfe_opt.Market(
    price_cap=100,
    units=[
        sfe_opt.Unit(name="A", bus="west", capacity=100, marginal_cost=[10]),
        sfe_opt.Unit(name="B", bus="west", capacity=100, marginal_cost=[0, 1]),
        sfe_opt.Unit(name="C", bus="east", capacity=100, marginal_cost=[0, 1]),
    ],
    lines=[{"from": "west", "to": "east", "reactance": 1, "capacity": 10}],
    scenarios={"west": [30, 50, 70], "east": [24, 50, 90]},  # The line is free in the first only.
)
best = ((18.5 - 10) * 17 + (35 - 10) * 25 + (45 - 10) * 35) / 3

response = sfe_opt.bilevel_response(market, "A")
search = sfe_opt.best_response(market, "A", response.given)
rows = [
    Row("Profit that the bilevel model claims", best, response.model_profit, 1e-4 * best),
    Row("Profit when the market is cleared", best, response.profit, 1e-4 * best),
    Row("Profit by the certificate's search", best, search.profit, 1e-3 * best),
]
report("Closed form", rows, response.plot())
