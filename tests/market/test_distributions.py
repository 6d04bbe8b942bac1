"""SciPy's continuous distributions as a load's shock, against their own means."""

import math

import numpy as np
import pytest
from markets import line, unit
from pytest import approx
from scipy import stats

import sfe_opt
from sfe_opt import Distribution, InputError, Market

RANGE_OF_THREE = 3 / math.sqrt(math.pi)  # The mean range of three standard normal values.
MEANS = [
    ("norm", {}, 0),
    ("norminvgauss", {"a": 2, "b": 1}, 1 / math.sqrt(3)),
    ("norminvgauss", {"a": 50, "b": 14}, 14 / 48),
    ("exponnorm", {"K": 1.5}, 1.5),
    ("irwinhall", {"n": 1}, 0.5),
    ("ksone", {"n": 1}, 0.5),
    ("skewnorm", {"a": 0.75}, 0.6 * math.sqrt(2 / math.pi)),
    ("vonmises", {"kappa": 0.5}, 0),
    ("gausshyper", {"a": 0.5, "b": 1.5, "c": 0, "z": 1}, 0.25),  # It is then a beta distribution.
    ("kappa4", {"h": -1, "k": 0.1}, 10 - math.pi / math.sin(math.pi / 10)),  # Generalised logistic; SciPy says NaN.
    ("studentized_range", {"k": 3, "df": 1e6}, RANGE_OF_THREE),
    ("pareto", {"b": 1.1}, 11),
    ("lognorm", {"s": 2}, math.exp(2)),
    ("t", {"df": 1.5}, 0),
]


def market_with(name, shapes, layout):
    load = {"bus": "b", "shock": Distribution(name, **shapes, loc=100, scale=5)}
    other = {"bus": "b", "shock": Distribution("uniform", low=-1, high=1)}
    is_network = layout == "network"
    return Market(
        price_cap=100,
        units=[unit("A", 1000, 10, bus="a" if is_network else "b")],
        loads=[load, other] if layout == "two loads" else [load],
        lines=[line("a", "b", 500)] if is_network else [],
    )


LAYOUTS = pytest.mark.parametrize("layout", ["one bus", "two loads", "network"])


@LAYOUTS
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "shapes", "mean"), MEANS, ids=[name for name, _, _ in MEANS])
def test_expected_demand_is_the_mean_of_the_shock(name, shapes, mean, layout):
    outcome = sfe_opt.clear(market_with(name, shapes, layout))
    demand = outcome.cost / 10 + outcome.buses["shed"].sum() - outcome.buses["spill"].sum()
    assert demand == approx(100 + 5 * mean, rel=1e-5 if layout == "one bus" else 3e-3)


@LAYOUTS
@pytest.mark.parametrize(("name", "shapes"), [("cauchy", {}), ("levy_l", {}), ("t", {"df": 0.9})])
def test_a_lower_tail_with_no_mean_is_refused(name, shapes, layout):
    with pytest.raises(InputError, match=f"{name} has no finite mean"):
        sfe_opt.clear(market_with(name, shapes, layout))


@pytest.mark.parametrize(("name", "shapes"), [("halfcauchy", {}), ("invweibull", {"c": 0.8})])
def test_an_upper_tail_with_no_mean_is_shed_without_end(name, shapes):
    outcome = sfe_opt.clear(market_with(name, shapes, "one bus"))
    family = getattr(stats, name)(**shapes, loc=100, scale=5)
    assert outcome.totals["shed"] == math.inf
    assert outcome.cost / 10 == approx(family.expect(ub=1000) + 1000 * family.sf(1000), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_tabulated_quantiles_lead_back_to_their_probabilities(seed):
    rng = np.random.default_rng(seed)
    chances = np.concatenate([rng.random(20), [1e-6, 1 - 1e-6]])
    for name, key in (("exponnorm", "K"), ("foldnorm", "c"), ("foldcauchy", "c"), ("argus", "chi"), ("invgauss", "mu")):
        given = {key: 10 ** rng.uniform(-1, 1), "loc": rng.normal(), "scale": rng.uniform(1, 9)}
        shock = Distribution(name, **given)
        values = shock.quantile(chances)
        assert getattr(stats, name).cdf(values, **given) == approx(chances, abs=2e-5), given
        assert shock.cdf(values) == approx(chances), given


def test_a_density_that_scipy_gets_wrong_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(type(stats.foldnorm), "_pdf", lambda self, x, c: np.exp(-2 * x))
    with pytest.raises(InputError, match=r"cannot compute foldnorm accurately with c = 1\.25 .*does not add up"):
        sfe_opt.clear(market_with("foldnorm", {"c": 1.25}, "one bus"))
