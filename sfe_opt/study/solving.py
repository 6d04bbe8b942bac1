"""One run: from the text of its market to its row."""

import json
import time
from typing import Any

import sfe_opt.methods.complementarity  # noqa: F401  # Loaded now, so that the first run's time leaves it out.
from sfe_opt.api.verbs import solve
from sfe_opt.cluster.jobs import Finished, without_figures
from sfe_opt.common import InputError, SolverError
from sfe_opt.io.markets.document import market_from
from sfe_opt.io.results.document import json_of
from sfe_opt.results.result import Result, result_document


def solved(market: bytes) -> Finished:
    start = time.perf_counter()
    try:
        result = solve(market_from(json.loads(market)), workers=1)
        row = {"status": result.status, "message": result.message, "seconds": time.perf_counter() - start}
        return Finished(row | _figures(result), json_of(result_document(result)))
    except Exception as error:  # Whatever goes wrong belongs in this run's row.
        message = str(error) if isinstance(error, InputError | SolverError) else f"{type(error).__name__}: {error}"
        return without_figures("failed", message, time.perf_counter() - start)


def _figures(result: Result) -> dict[str, Any]:
    if result.status == "failed" or result.certificate is None or result.expected is None or result.at_cost is None:
        return {}
    at_cost = {f"{name}_at_cost": result.at_cost.totals[name] for name in ("mean_price", "welfare")}
    return {
        "regret": float(result.certificate.worst_regret),
        "totals": {**result.expected.totals, **at_cost, "price_error": result.price_error},
        "price": result.expected.prices.to_dict(),
        "profit": result.expected.firms["profit"].to_dict(),
    }
