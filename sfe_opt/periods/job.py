"""One period of a run, from the text of its inputs to the text of its result."""

import hashlib
import json
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from sfe_opt.cluster.jobs import Finished, without_figures
from sfe_opt.common import InputError, SolverError
from sfe_opt.io.markets.document import market_from
from sfe_opt.io.results.document import json_of
from sfe_opt.results.result import result_document
from sfe_opt.version import __version__

TASK = f"{__name__}:worked"


def digest_of(request: Mapping[str, Any]) -> str:
    """It changes with anything that the result depends on."""
    return hashlib.sha256(json.dumps([__version__, request]).encode()).hexdigest()[:24]


def worked(job: bytes, **local: Any) -> Finished:
    """`local` are arguments that cannot be written down, such as functions. A row with `refusal` means bad input."""
    request, (verb, extras, digest) = json.loads(job)
    try:
        result = resolve_name(verb)(market_from(request["market"]), **request["arguments"], **extras, **local)
        document = {"period": request["period"], "digest": digest, **result_document(result)}
        return Finished({"status": result.status, "message": result.message}, json_of(document))
    except InputError as error:
        return without_figures("failed", str(error), refusal=error.args)
    except Exception as error:  # Whatever goes wrong must not lose the other periods.
        cause = str(error) if isinstance(error, SolverError) else f"{type(error).__name__}: {error}"
        return without_figures("failed", cause)
