"""Solving or verifying every period of a market, side by side where that is possible, and saving each as it ends."""

import json
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from types import MappingProxyType
from typing import Any

from sfe_opt.cluster.extra import require
from sfe_opt.cluster.jobs import Batch, Finished, Job, Tally, run_batch, without_figures
from sfe_opt.common import InputError, Progress
from sfe_opt.inputs import OffersLike, given_profile, offers_by_period
from sfe_opt.io.markets.document import document_of
from sfe_opt.io.offers.files import entries_of, mixture_entry
from sfe_opt.io.results.document import json_of
from sfe_opt.io.results.folders import check_result, nested, write_result
from sfe_opt.io.results.periods import no_offers_for
from sfe_opt.market.market import Market
from sfe_opt.market.time.periods import Period, periods_of
from sfe_opt.methods.loop.clock import NOTE as OUT_OF_TIME
from sfe_opt.methods.loop.clock import Clock
from sfe_opt.periods.job import TASK, digest_of, worked
from sfe_opt.periods.whole import whole_result
from sfe_opt.results.result import (
    CLEARING_FILES,
    RUN_FILES,
    Result,
    inputs_of,
    result_document,
    result_in,
    run_files,
    table_files,
)

_NEVER = 1e6  # Seconds. A period ends its own search, so its process is not stopped for taking long.
_RESUME = "Finished periods are saved, so run it again to resume."


class PeriodRun:
    """One verb, named as "module:function", on all periods. `offers` are those to verify, or to start from.

    Arguments that are not plain data, such as additions, keep the run in this process, and keep it from resuming.
    """

    def __init__(
        self, verb: str, market: Market, offers: OffersLike | None, out: Path | None, **arguments: Any
    ) -> None:
        self._verb, self._market, self._out = verb, market, out
        verb = verb.partition(":")[2]
        self._periods = {period.name: period for period in periods_of(market)}
        self._local = {key: value for key, value in arguments.items() if not _is_plain(value)}
        self._parts: dict[str, bytes] = {}
        self._figures: dict[str, Result] = {}
        self._failures: dict[str, Finished] = {}
        self._keep: list[str] = []  # The first period saved clears away the rest of any earlier result.
        self._requests: dict[str, tuple[bytes, str]] = {}
        plain = {key: value for key, value in arguments.items() if key not in self._local}
        offers_in = offers_by_period(offers, needs_run=verb == "verify")
        for name, period in self._periods.items():
            own, given = _market_of(period), {}
            if (found := offers_in(name)) is not None:
                profile = given_profile(own, found)
                document = {"offers": entries_of(profile), **mixture_entry(profile.mixture)}
                given = {"start" if verb == "solve" else "offers": document}
            elif verb == "verify":
                self._failures[name] = without_figures("failed", str(no_offers_for(name)))
                continue
            request = {"verb": verb, "period": name, "market": document_of(own), "arguments": plain | given}
            self._requests[name] = json.dumps(request).encode(), digest_of(request)

    def result(self, scheduler: str | None, workers: int | None, progress: Progress, clock: Clock) -> Result:
        if scheduler is not None:
            require("distributed", by="clusters")
            for key in self._local:
                raise InputError("this cannot be sent to other processes. Leave it out, or use no scheduler.", key)
        if self._out is not None:
            self._resume(self._out)
        due = [name for name in self._requests if name not in self._parts]
        report = Tally("periods", len(due), len(self._parts), progress)
        can_spread = len(due) > 1 and workers != 1 and not self._local and find_spec("distributed")
        if due and (scheduler is not None or can_spread):
            self._spread(due, scheduler, workers, report, clock)
        else:
            self._in_turn(due, report, clock)
        self._account_for_failures()
        progress("Weighing the periods")
        whole = whole_result(self._market, list(self._periods.values()), self._figures, self._parts)
        if self._out is not None:
            write_result(self._out, run_files(whole), inputs_of(whole), keep=self._folders())
        return whole

    def _spread(self, due: list[str], scheduler: str | None, workers: int | None, report: Tally, clock: Clock) -> None:
        names = {self._requests[name][1]: name for name in due}

        def jobs(at_once: int) -> Iterator[Job]:
            seconds = clock.remaining() / math.ceil(len(due) / at_once)
            return ((key, self._job(name, seconds)) for key, name in names.items())

        def save(key: str, finished: Finished) -> None:
            self._take(names[key], finished)

        run_batch(Batch(TASK, jobs, save, _NEVER, self._out, _RESUME * bool(self._out)), scheduler, workers, report)

    def _in_turn(self, due: list[str], report: Tally, clock: Clock) -> None:
        for done, name in enumerate(due):

            def progress(text: str, at: str = f"Period {name} ({done + 1} of {len(due)})") -> None:
                report.progress(f"{at}: {text}")

            finished = worked(self._job(name, clock.remaining() / (len(due) - done)), progress=progress, **self._local)
            self._take(name, finished)
            report(finished, 1)

    def _job(self, name: str, seconds: float) -> bytes:
        request, digest = self._requests[name]
        extras = {"time_limit": max(seconds, 1e-3)} if math.isfinite(seconds) else {}
        others = json.dumps([self._verb, extras, not self._local and digest]).encode()
        return b"[%b,%b]" % (request, others)

    def _take(self, name: str, finished: Finished) -> None:
        if finished.result is None:
            self._failures[name] = finished
            return
        folder = self._periods[name].folder
        result = result_in(json.loads(finished.result), Path(folder))
        self._hold(name, result, finished.result)
        if self._out is not None:
            files = table_files(result) | {"result.json": finished.result}
            write_result(self._out, nested(folder, files), keep=self._keep)
            self._keep = ["*"]

    def _hold(self, name: str, result: Result, text: bytes) -> None:
        """Offers and series stay packed until they are asked for, so that a year of days fits in memory."""
        self._parts[name] = zlib.compress(text, 1)
        self._figures[name] = replace(result, market=self._market, offers={}, mixture={}, rounds=())

    def _folders(self) -> list[str]:
        return [self._periods[name].folder for name in self._parts]

    def _resume(self, out: Path) -> None:
        """Keep each saved period that has the same inputs, unless it failed or was cut short."""
        for name, (_, digest) in () if self._local else self._requests.items():
            path = out / self._periods[name].folder / "result.json"
            with suppress(OSError, ValueError, LookupError, TypeError):
                if (document := json.loads(text := path.read_bytes()))["digest"] == digest:
                    result = result_in(document, path)
                    if result.status != "failed" and OUT_OF_TIME not in result.notes:
                        self._hold(name, result, text)
        self._keep = self._folders()
        due = [period.folder for name, period in self._periods.items() if name not in self._parts]
        names = [f"{folder}/{file}" for folder in due for file in CLEARING_FILES]
        check_result(out, [*RUN_FILES, *names], keep=self._keep)

    def _account_for_failures(self) -> None:
        """Input that every period refuses is the caller's error. Otherwise a period fails alone."""
        refusals = [finished.row.get("refusal") for finished in self._failures.values()]
        if not self._parts and refusals and all(refusals):
            raise InputError(*refusals[0] or ())
        for name, finished in self._failures.items():
            failed = Result(self._periods[name].market, MappingProxyType({}), None, None, None, finished.row["message"])
            self._take(name, Finished(finished.row, json_of(result_document(failed))))


def _market_of(period: Period) -> Market:
    try:
        return period.market
    except InputError as error:
        raise error.within(f'period "{period.name}"') from None


def _is_plain(value: Any) -> bool:
    if isinstance(value, Mapping):
        return isinstance(value, dict) and all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    return value is None or isinstance(value, str | int | float) or (isinstance(value, list | tuple) and not value)
