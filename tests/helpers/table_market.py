"""A synthetic market whose parts are CSV tables."""

from markets import line, uniform, unit

import sfe_opt
from sfe_opt import Market

TABLES = {
    "units": "name,firm,bus,capacity,marginal_cost,marginal_cost_slope,step_1_quantity,step_1_cost,strategic\n"
    "Sørfjord,NA,1,1200.5,10.25,0.01,,,\n"
    "Gas,Énergie,2,,,,2500,25,false\n",
    "loads": "bus,shock,shock_low,shock_high,slope\n1,300,,,\n2,,1000,3000.5,0.2\n",
    "lines": "from,to,reactance,capacity,outage_probability\n1,2,0.1,1500,0.02\n",
    "contracts": "firm,quantity,strike\nNA,100,30.5\n",
}
EXPECTED = Market(
    price_cap=100,
    units=[
        unit("Sørfjord", 1200.5, 10.25, 0.01, firm="NA", bus=1),
        {"name": "Gas", "firm": "Énergie", "bus": 2, "cost_steps": [[2500, 25]], "strategic": False},
    ],
    loads=[{"bus": 1, "shock": 300}, {"bus": 2, "shock": uniform(1000, 3000.5), "slope": 0.2}],
    lines=[line(1, 2, 1500, 0.1, outage_probability=0.02)],
    contracts=[{"firm": "NA", "quantity": 100, "strike": 30.5}],
)
OFFERS = "unit,price,quantity\nSørfjord,20,0\nSørfjord,40.5,1200\n"


def load(folder, options="", **changes):
    """The market of TABLES with some replaced. The options go beside each file that is."""
    text = "format = 1\n[market]\nprice_cap = 100\n"
    for name, content in (TABLES | changes).items():
        (folder / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        text += f'[{name}]\nfile = "{name}.csv"\n{options if name in changes else ""}\n'
    (folder / "market.toml").write_text(text)
    return sfe_opt.load(folder / "market.toml")


def edited(name, *pairs):
    text = TABLES[name]
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return {name: text}
