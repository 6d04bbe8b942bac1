"""Downward, Philpott and Ruddell (2014), section 3: a duopoly taxed on its observed surplus."""

from comparison import Row, report
from matplotlib.figure import Figure

import sfe_opt
from sfe_opt.papers import downward

untaxed = sfe_opt.load("symmetric-duopoly")
taxed = untaxed.replace(tax_rate=1 / 4)
offers = {rate: downward.taxed_offers(untaxed.replace(tax_rate=rate)) for rate in (0, 1 / 4, 1 / 3, 1 / 2)}
before = downward.welfare_accounts(untaxed, offers[0])
unchanged = downward.welfare_accounts(taxed, offers[0])
after = downward.welfare_accounts(taxed, offers[1 / 4])

figures = [
    ("example 1: offer at a price of 2, by its formula with a = -1", 1 - 2**-0.5, offers[1 / 2]["G1"].quantity_at(2)),
    ("example 2: offer at a price of 2, by its formula", 1.5 * 2**-0.25 - 1, offers[1 / 4]["G1"].quantity_at(2)),
    ("no tax: profit, 4/3", 4 / 3, before["profit_after_tax"]),
    ("no tax: consumer surplus, 2/3", 2 / 3, before["consumer_surplus"]),
    ("no tax: observed surplus, 2/3", 2 / 3, before["taxable_surplus"]),
    ("tax on the untaxed offers, 1/6", 1 / 6, unchanged["tax"]),
    ("taxed: observed surplus, 128/243", 128 / 243, after["taxable_surplus"]),
    ("taxed: tax, 32/243", 32 / 243, after["tax"]),
    ("taxed: profit before tax, 1586/1215", 1586 / 1215, after["profit_before_tax"]),
    ("taxed: profit after tax, 1426/1215", 1426 / 1215, after["profit_after_tax"]),
    ("taxed: consumer surplus, 844/1215", 844 / 1215, after["consumer_surplus"]),
    ("taxed: welfare", 2, after["welfare"]),
]
figure = Figure(layout="constrained")
axes = figure.subplots()
for rate, each in offers.items():
    axes.plot(each["G1"].quantity, each["G1"].price, label=f"tax of {rate:.0%}")
axes.set(xlabel="Quantity", ylabel="Price", title="One firm's offer")
axes.legend()
report("Downward et al.", [Row(*each, within=1e-5) for each in figures], figure)
