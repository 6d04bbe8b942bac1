"""Results of every kind, and their pages."""

import dataclasses
import html
import re
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from markets import DUOPOLY_OFFER, duopoly, line, quick, uniform, unit

import sfe_opt
from sfe_opt import Market, Offer, Result
from sfe_opt.market.profile import offers_at_cost
from sfe_opt.report.study_page import study_page

AWKWARD = ['<script>alert("x")</script><img src="missing.png">', "_a$\\frac$ {{ 7 * 7 }}", "電力" * 60, "W" * 300, "حر"]


def verified(market, offers=None):
    return sfe_opt.verify(quick(market, samples=256), offers or offers_at_cost(market))


def certified():
    return verified(duopoly(), dict.fromkeys(["G1", "G2"], DUOPOLY_OFFER))


def approximate():
    return verified(duopoly(), {"G1": Offer([0, 1], [0, 0.5]), "G2": DUOPOLY_OFFER})


def failed():
    return Result(duopoly(), {}, None, None, None, "No usable offers: <stalled>.", "complementarity", "casadi")


def awkward():
    """Every name is awkward, the first firm is at two buses, and the last bus is an island."""
    owners = [AWKWARD[0], *AWKWARD[:-1]]
    units = [
        unit(name, 2, 1 + place, 1, bus=name, firm=firm, strategic=place < 3)
        for place, (name, firm) in enumerate(zip(AWKWARD, owners, strict=True))
    ]
    lines = [line(start, end, 0.3, name=start) for start, end in pairwise(AWKWARD[:-1])]
    loads = [{"name": bus, "bus": bus, "shock": uniform(0, 1.5)} for bus in AWKWARD]
    result = verified(Market(price_cap=20, units=units, loads=loads, lines=lines))
    return dataclasses.replace(result, notes=(AWKWARD[0],))


def ptdf():
    units = [unit("cheap", 9, 1, bus="a", strategic=False), unit("dear", 9, 5, bus="c", strategic=False)]
    lines = [{"name": "cut", "ptdf": {"a": 0.67, "b": 0.33, "c": 0}, "capacity": 1}]
    return verified(Market(price_cap=20, units=units, loads=[{"bus": "c", "shock": uniform(2, 3)}], lines=lines))


def many_firms():
    units = [unit(f"G{number}", 1 + number / 50, number / 10, 1, strategic=number < 2) for number in range(153)]
    return verified(Market(price_cap=9000, units=units, loads=[{"shock": uniform(50, 300)}]))


def many_buses():
    lines = [line(bus, bus + step, 2) for bus in range(118) for step in (1, 11) if bus + step < 118]
    units = [unit(f"G{bus}", 15, 1 + bus / 10, 0.1, bus=bus, strategic=False) for bus in range(0, 118, 13)]
    loads = [{"bus": bus, "shock": uniform(0, 3)} for bus in range(3, 118, 7)]
    return verified(Market(price_cap=100, units=units, loads=loads, lines=lines))


def every_rule():
    market = duopoly(
        loads=[{"shock": {"distribution": "lomax", "c": 1}}],
        buyers=[{"name": "smelter", "capacity": 0.2, "marginal_value": [3, -1]}],
        contracts=[{"firm": "G1", "quantity": 0.1, "strike": 2}],
        scenarios={"system": [0, 0.1]},
        settlement="pay-as-bid",
        price_floor=-500,
    )
    return verified(market)


def zonal():
    """Wind sends 8 or 10, of which 90% arrives. Gas, at 1 + 2 * 15 = 31, meets the rest of a load of 20."""
    hours = ["2030-01-01 00:00", "2030-01-01 01:00"]
    units = [
        unit("Wind", 32, 0, bus="a", technology=AWKWARD[0], strategic=False),
        unit("Gas", 50, 1, bus="b", technology="=gas", uses={AWKWARD[1]: 2}, strategic=False),
        unit("Spare", 5, 90, bus="b", availability=0.5, outage_probability=0.1, strategic=False),
    ]
    market = Market(
        price_cap=100,
        units=units,
        links=[{"name": AWKWARD[0], "from": "a", "to": "b", "capacity": 10, "loss": 0.1}],
        scenarios={"time": hours, "b": [20, 20]},
        availability={"time": hours, "Wind": [0.25, 0.5]},
        fuel_prices={"time": hours, AWKWARD[1]: [10, 20]},
    )
    return verified(market)


def mixed():
    """F8 usually serves 300 of its own town's load, which is uniform on 0 to 1,000 above that.

    The line brings at most 900 at 10, and the rest costs 50. So it binds above 1,200, or above 900 if F8 withholds.
    """
    units = [
        unit("F8", 300, 5, bus=8),
        unit("Far", 9000, 10, bus=9, strategic=False),
        unit("Peak", 9000, 50, bus=8, strategic=False),
    ]
    loads = [{"bus": 8, "shock": uniform(300, 1300)}]
    market = Market(price_cap=100, units=units, loads=loads, lines=[line(8, 9, 900)], quantity_unit="MW")
    sets = [
        {"probability": chance, "offers": {"F8": Offer([price, price], [0, 300])}}
        for chance, price in ((0.8, 5), (0.2, 90))
    ]
    return verified(market, {"offers": {}, "mixture": {"F8": sets}})


RESULTS = {
    build.__name__: cache(build)
    for build in (certified, approximate, failed, awkward, ptdf, many_firms, many_buses, every_rule, zonal, mixed)
}


def study(runs):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "run": range(runs),
            "cap": np.resize([100, 200, 400], runs),
            AWKWARD[0]: np.resize(AWKWARD, runs),
            "draw": rng.random(runs),
            "status": np.resize(["equilibrium"] * 5 + ["approximate", "crashed"], runs),
            "message": AWKWARD[0],
            "regret": 1e-4,
            "seconds": 1.0,
        }
    )
    table["price"] = table["cap"] / 10 + 1000 * (table["status"] != "equilibrium")
    table[AWKWARD[3]] = table["draw"]
    return table


def page_of_study(table):
    return study_page(table, ["cap", AWKWARD[0], "draw"], ["price", AWKWARD[3]], AWKWARD[0])


def unframed(shown):
    return html.unescape(re.search(r'srcdoc="([^"]*)"', shown._repr_html_())[1])


@cache
def page(name):
    return unframed(RESULTS[name]())


def text(markup, section=None):
    """The text of a page, or of one of its sections."""
    part = re.search(rf'<section id="{section}".*?</section>' if section else "<main>.*", markup, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"</?(bdi|strong)>", "", part))).split())
