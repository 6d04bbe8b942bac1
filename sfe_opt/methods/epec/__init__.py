"""The EPEC by diagonalisation: each firm's bilevel model in turn, until none gains in its scenarios."""

from dataclasses import replace

import numpy as np

from sfe_opt.certificate.certificate import Audit
from sfe_opt.certificate.valuation import Valuer, standard_error
from sfe_opt.common import Array, InputError, SolverError
from sfe_opt.dispatch.expected.mean_price import PriceMeter
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.formulations.bilevel import bilevel_scenarios, check_bilevel, is_sampled
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, tabulate
from sfe_opt.methods.epec import tuning
from sfe_opt.methods.epec.reply import Reply, bilevel_reply, cleared_profit
from sfe_opt.methods.loop.pace import Pace
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.search import Candidate, Search
from sfe_opt.methods.loop.solution import Round, Solution


def solve_island(island: Island, run: Run) -> Solution:
    """The last offers that the certificate passes, or else those with the least regret."""
    _check(island)
    settings, scenarios = island.market.solve, bilevel_scenarios(island)
    search, searching = Search(island, run), run.share(tuning.SEARCH_TIME)
    pace, tried = search.pace, search.tried
    firms = len(search.certified(Candidate(run.start or island.at_cost())).audit.findings)
    if not island.plants:
        return search.latest
    limit, unfinished, has_moved = settings.max_rounds or tuning.ROUNDS, 0, True
    notes = [f"The firms were still moving after round {limit}."]
    for number in range(1, limit + 1):
        if not pace.allows(1) or not searching.clock.allows(0):
            break
        pace.plan((limit - number + 2) * firms, limit - number + 1)
        offers, replies = _sweep(search, scenarios, searching)
        unfinished += sum(not reply.report.converged for reply in replies)
        has_moved = offers != search.latest.offers
        earlier = [
            index for index, each in enumerate(tried[:-1]) if _distance(island, each.offers, offers) < tuning.SAME
        ]
        iterations, residual = sum(r.report.iterations for r in replies), max(r.report.residual for r in replies)
        search.rounds.append(Round(len(scenarios), iterations, residual, search.latest.audit.worst))
        if has_moved:
            search.certified(Candidate(offers))
        if not has_moved or earlier:
            notes = [f"The firms' replies cycle every {number - earlier[-1]} rounds."] if has_moved else []
            break
    if run.clock.has_refused:
        notes, has_moved = [], True
    elif len(tried) == 1 and unfinished == firms:
        raise SolverError(f"{run.solver.name} solved none of the firms' bilevel models")
    if unfinished:
        notes.append(f"{run.solver.name} stopped early on {unfinished} of the bilevel models.")
    if is_sampled(island):
        notes.append(f"The firms saw {len(scenarios)} sampled scenarios. The certificate uses the whole distribution.")
    best = min(reversed(tried), key=lambda each: max(each.audit.worst, settings.tolerance))
    meter, other, found = PriceMeter(island), tried[-2:][0] if best is search.latest else search.latest, best.audit
    if has_moved or settings.segments or best is not search.latest:
        pace.plan(firms, 0)
        found = _challenged(island, best.offers, found, scenarios, run, pace)
    return replace(best, audit=found, notes=tuple(notes), price_error=abs(meter(best.offers) - meter(other.offers)))


def _check(island: Island) -> None:
    check_bilevel(island)
    settings = island.market.solve
    unused = {"selection": settings.selection != "shortage", "damping": settings.damping, "proximal": settings.proximal}
    for key in (key for key, is_set in unused.items() if is_set):
        raise InputError('the epec method would ignore it. Remove it, or use "diagonalisation".', "solve", key)


def _sweep(search: Search, scenarios: Scenarios, run: Run) -> tuple[list[Offer], list[Reply]]:
    """Each firm replies once. It moves only if clearing the market confirms a gain."""
    island, offers, found = search.island, search.latest.offers, search.latest.audit
    settings, latest, replies = island.market.solve, offers, []
    for firm in found.findings:
        seen = offers if settings.update == "jacobi" else latest
        with search.round(f"solving the bilevel model of {firm}", 1):
            replies.append(reply := bilevel_reply(island, seen, firm, scenarios, run.solver, settings.segments))
        gain = reply.cleared_profit - cleared_profit(island, seen, firm, scenarios)
        if gain > tuning.WORTH_MOVING * settings.tolerance * found.yardstick(firm):
            latest = [(reply.offers if unit.firm == firm else latest)[i] for i, unit in enumerate(island.units)]
        if not run.clock.allows(0):
            break
    return latest, replies


def _challenged(island: Island, offers: list[Offer], found: Audit, scenarios: Scenarios, run: Run, pace: Pace) -> Audit:
    """The audit with each firm's bilevel reply among its deviations, since that can beat the certificate's search."""
    valuer, findings = Valuer(island), dict(found.findings)
    # Offers that would pass get the full challenge whatever the time, so that a limit cannot weaken the certificate.
    solver = run.solver.unhurried() if found.worst <= island.market.solve.tolerance else run.solver
    for firm, finding in found.findings.items():
        if solver is run.solver and not run.clock.allows(0):
            break
        with pace.step(f"Certifying {firm} by its bilevel model", 1):
            reply = bilevel_reply(island, offers, firm, scenarios, solver)
        gains = valuer.profit(reply.offers, firm) - valuer.profit(offers, firm)
        if (gain := float(gains.mean())) > finding.gain:
            own = zip(island.units, reply.offers, strict=True)
            better = {unit.name: offer for unit, offer in own if unit.firm == firm and unit.strategic}
            bound = None if finding.bound is None else max(finding.bound, gain)
            findings[firm] = replace(finding, gain=gain, error=standard_error(gains), bound=bound, better=better)
    return replace(found, findings=findings)


def _distance(island: Island, first: list[Offer], second: list[Offer]) -> float:
    prices: Array = np.unique([price for offer in (*first, *second) for price in offer.price])
    between = (prices[1:] + prices[:-1])[np.diff(prices) > 1e-7 * (island.cap - island.floor)] / 2
    if not between.size:
        return 0.0
    return float(np.abs(tabulate(first, between) - tabulate(second, between)).max()) / island.size
