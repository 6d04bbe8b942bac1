"""The figures of all of a market's periods together."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from sfe_opt.certificate.certificate import Certificate
from sfe_opt.common import listed
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.dispatch.expected.pooled import pooled_outcome
from sfe_opt.market.market import Market
from sfe_opt.market.time.periods import Period
from sfe_opt.report.summary import verdict
from sfe_opt.report.timeline import mean_over_buses, observed_means
from sfe_opt.results.result import Result

_BY_FIRM = ("regret", "sampling_error", "basis")


def whole_result(
    market: Market, periods: Sequence[Period], results: Mapping[str, Result], parts: Mapping[str, bytes]
) -> Result:
    """`parts` are the periods' own results, packed. The figures are those of the periods that have any."""
    ordered = {period.name: results[period.name] for period in periods}
    solved = [(period.weight, result) for period in periods if (result := ordered[period.name]).certificate]
    weights = [weight for weight, _ in solved]

    def pooled(outcomes: Iterable[Outcome | None]) -> Outcome | None:
        return pooled_outcome([outcome for outcome in outcomes if outcome], weights) if solved else None

    certificate = (
        _worst([result.certificate for _, result in solved if result.certificate], weights) if solved else None
    )
    # Much of each period's error is a bias that the others share, so errors are averaged and not added in squares.
    error = float(np.average([result.price_error or 0.0 for _, result in solved], weights=weights)) if solved else None
    return Result(
        market,
        MappingProxyType({}),
        certificate,
        pooled(result.expected for _, result in solved),
        pooled(result.at_cost for _, result in solved),
        _message(ordered, certificate, sum(weights)),
        method=", ".join(dict.fromkeys(filter(None, (result.method for result in ordered.values())))) or None,
        solver=next((result.solver for result in ordered.values() if result.solver), None),
        notes=tuple(_shared({name: result.notes for name, result in ordered.items()})),
        price_error=error,
        price_note=" ".join(_shared({name: [result.price_note] for name, result in ordered.items()})),
        _periods={period.name: _entry(period, ordered[period.name]) for period in periods},
        _parts={name: parts[name] for name in ordered},
    )


def _worst(certificates: Sequence[Certificate], weights: Sequence[float]) -> Certificate:
    """Each firm's findings in its worst period, but its mean gain, to go with its mean profit."""
    worst = {firm: max(certificates, key=lambda c: c.regret.get(firm, -1)) for c in certificates for firm in c.regret}
    by_firm: dict[str, Any] = {key: {firm: getattr(c, key)[firm] for firm, c in worst.items()} for key in _BY_FIRM}
    bounds: dict[str, Any] = {firm: [c.upper_bound.get(firm, 0.0) for c in certificates] for firm in worst}
    by_firm["upper_bound"] = {firm: None if None in each else max(each) for firm, each in bounds.items()}
    by_firm["gain"] = {f: float(np.average([c.gain.get(f, 0.0) for c in certificates], weights=weights)) for f in worst}
    frozen: dict[str, Any] = {key: MappingProxyType(values) for key, values in by_firm.items()}
    return Certificate(certificates[0].tolerance, better_offers=MappingProxyType({}), **frozen)


def _message(results: Mapping[str, Result], certificate: Certificate | None, covered: float) -> str:
    certified = sum(result.status == "equilibrium" for result in results.values())
    sentences = [f"Periods certified: {certified} of {len(results)}."]
    if failed := [name for name, result in results.items() if result.status == "failed"]:
        sentences.append(f"Failed: {listed(failed)}. In {failed[0]}: {results[failed[0]].message.rstrip('.')}.")
    if failed and certificate:
        sentences.append(f"The figures leave out what failed, which is {100 * (1 - covered):.3g}% of the time.")
    if certificate:
        regrets = {name: result.certificate.worst_regret for name, result in results.items() if result.certificate}
        name = max(regrets, key=regrets.__getitem__)
        sentences.append(f"In {name}: {results[name].message}" if certificate.regret else verdict(certificate))
    return " ".join(sentences)


def _shared(notes: Mapping[str, Iterable[str]]) -> list[str]:
    """Each note once, with its periods unless it holds for all."""
    where: dict[str, list[str]] = {}
    for name, note in ((name, note) for name, own in notes.items() for note in own if note):
        where.setdefault(note, []).append(name)
    return [note if len(names) == len(notes) else f"In {listed(names)}: {note}" for note, names in where.items()]


def _entry(period: Period, result: Result) -> dict[str, Any]:
    return {
        "status": result.status,
        "regret": result.certificate and result.certificate.worst_regret,
        "price_error": result.price_error,
        "at_cost_price": result.at_cost and result.at_cost.totals["mean_price"],
        **cleared_entry(period, result.expected),
        "folder": period.folder,
        "message": result.message,
    }


def cleared_entry(period: Period, outcome: Outcome | None) -> dict[str, Any]:
    first, last = period.span
    prices = {"mean_price": outcome and outcome.totals["mean_price"], "observed_price": _observed(period, outcome)}
    return prices | {"weight": period.weight, "first": first, "last": last}


def _observed(period: Period, outcome: Outcome | None) -> float | None:
    observed = period.whole.observed
    if outcome is None or not observed or not observed.rows:  # Plain keys are means over all periods.
        return None
    return mean_over_buses(observed_means(period.market), outcome)
