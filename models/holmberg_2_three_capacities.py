"""Holmberg (2005), paper II, example 1: three firms with one constant cost and unequal capacities."""

from comparison import Row, report

import sfe_opt
from sfe_opt.papers import holmberg

offers = holmberg.unequal_capacity_offers("three-capacities")
small, middle, large = offers.values()
rows = [
    Row("price at which firm 1 is full", 2, small.price[small.quantity.index(small.quantity[-1])], 1e-9),
    Row("firm 1 at a price of 1.3, by equation (22)", 0.3**0.5 / 6, small.quantity_at(1.3), 1e-5),
    Row("firm 2 at a price of 2.4, by equation (21)", 1.4 / 6, middle.quantity_at(2.4), 1e-9),
    Row("firm 3 just below the cap", 1 / 3, large.quantity_at(3, "left"), 1e-9),
]
report("Holmberg II", rows, sfe_opt.verify("three-capacities", offers).plot())
