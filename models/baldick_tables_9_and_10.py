"""Baldick, Grant and Kahn, tables 9 and 10: England and Wales with three and with five strategic firms.

The paper shows demand only as a figure. It is taken from table 10b here, and the other three tables are predictions.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from comparison import Row, report
from matplotlib.figure import Figure

import sfe_opt
from sfe_opt.papers import baldick

DATA = Path(__file__).parent / "data"
tables = pd.read_csv(DATA / "baldick_tables.csv", comment="#", index_col=["table", "row"])
costs = pd.read_csv(DATA / "baldick_zero_intercept_costs.csv", comment="#", index_col="unit")
periods = tables.drop(columns="average")
shocks = (periods.loc["10b"].drop("price").sum() + 250 * periods.loc["10b", "price"]).to_numpy()

rows, figure = [], Figure(figsize=(9, 7), layout="constrained")
for name, ax in zip(["9a", "9b", "10a", "10b"], figure.subplots(2, 2).flat, strict=True):
    market = sfe_opt.load("england-wales-1998" if name.endswith("a") else "england-wales-1999")
    if name in costs:
        market = market.replace(units=[u.replace(marginal_cost=[0, costs[name][u.name]]) for u in market.units])
    price, output = baldick.unpasted_dispatch(market, shocks)
    printed_price, printed = periods.loc[name, "price"].to_numpy(), periods.loc[name].drop("price").T.to_numpy()
    label = f"Table {name} ({'gives the demand' if name == '10b' else 'predicted'})"
    rows.append(Row(f"{label}: mean price", tables.loc[(name, "price"), "average"], price.mean(), 0.01))
    period = np.argmax(np.abs(price - printed_price))
    rows.append(Row(f"{label}: worst price, period {period + 1}", printed_price[period], price[period], 0.01))
    period, unit = np.unravel_index(np.argmax(np.abs(output.to_numpy() - printed)), printed.shape)
    what = f"{label}: worst output, {output.columns[unit]} in period {period + 1}"
    rows.append(Row(what, printed[period, unit], output.iloc[period, unit], 5))

    offers = baldick.affine_offers(market)
    for column, unit in enumerate(market.units):
        if unit.strategic:
            (curve,) = ax.plot(offers[unit.name].quantity, offers[unit.name].price, label=unit.name)
            ax.plot(printed[:, column], printed_price, "o", color=curve.get_color(), markersize=4)
    ax.set(title=f"Table {name} (dots) and pasted offers", xlabel="MW", ylabel="Pounds per MWh", ylim=(0, 45))
    ax.legend()
report("Baldick, Grant and Kahn", rows, figure)
