"""Certified supply function equilibria for electricity markets on a DC network.

The names in `__all__` are the public interface. Each loads on first use, which keeps start-up quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sfe_opt.version import __version__ as __version__

if TYPE_CHECKING:
    from sfe_opt.additions.bidder import Bidder
    from sfe_opt.analysis.calibration.run import calibrate
    from sfe_opt.analysis.comparison.run import compare
    from sfe_opt.analysis.family import trace_family
    from sfe_opt.analysis.mergers.run import merger
    from sfe_opt.analysis.multistart import multistart
    from sfe_opt.analysis.screens.run import screen
    from sfe_opt.api.bilevel import bilevel_model, bilevel_response
    from sfe_opt.api.examples import examples
    from sfe_opt.api.grids import from_matpower, from_pandapower, from_pypsa, save_market
    from sfe_opt.api.models import dispatch_model, equilibrium_model, firm_model, model_offers
    from sfe_opt.api.reduce import reduce_offers
    from sfe_opt.api.respond import best_response
    from sfe_opt.api.scenarios import clear_scenarios
    from sfe_opt.api.solvers import available_solvers, solve_model, write_nl
    from sfe_opt.api.verbs import clear, solve, verify
    from sfe_opt.certificate.certificate import Certificate
    from sfe_opt.common import InputError, SolverError
    from sfe_opt.dispatch.expected.outcome import Outcome
    from sfe_opt.io.markets.source import load
    from sfe_opt.market.buyer import Buyer
    from sfe_opt.market.link import Link
    from sfe_opt.market.load import Load
    from sfe_opt.market.market import Market
    from sfe_opt.market.network import Line
    from sfe_opt.market.offer import Offer
    from sfe_opt.market.shocks.distribution import Distribution
    from sfe_opt.market.unit import Contract, Unit
    from sfe_opt.results.result import Result, load_result
    from sfe_opt.study.result import StudyResult, load_study
    from sfe_opt.study.runner import run_study

_EXPORTS = {
    "analysis.screens.run": ("screen",),
    "analysis.calibration.run": ("calibrate",),
    "analysis.mergers.run": ("merger",),
    "additions.bidder": ("Bidder",),
    "api.bilevel": ("bilevel_model", "bilevel_response"),
    "analysis.comparison.run": ("compare",),
    "api.examples": ("examples",),
    "analysis.family": ("trace_family",),
    "api.grids": ("from_matpower", "from_pandapower", "from_pypsa", "save_market"),
    "analysis.multistart": ("multistart",),
    "api.reduce": ("reduce_offers",),
    "api.respond": ("best_response",),
    "api.verbs": ("clear", "solve", "verify"),
    "certificate.certificate": ("Certificate",),
    "common": ("InputError", "SolverError"),
    "dispatch.expected.outcome": ("Outcome",),
    "io.markets.source": ("load",),
    "market.buyer": ("Buyer",),
    "market.shocks.distribution": ("Distribution",),
    "market.link": ("Link",),
    "market.load": ("Load",),
    "market.market": ("Market",),
    "market.network": ("Line",),
    "market.offer": ("Offer",),
    "market.unit": ("Contract", "Unit"),
    "api.models": ("dispatch_model", "equilibrium_model", "firm_model", "model_offers"),
    "results.result": ("Result", "load_result"),
    "study.result": ("StudyResult", "load_study"),
    "study.runner": ("run_study",),
    "api.scenarios": ("clear_scenarios",),
    "api.solvers": ("available_solvers", "solve_model", "write_nl"),
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'sfe_opt' has no attribute {name!r}")
    return getattr(import_module(f"sfe_opt.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
