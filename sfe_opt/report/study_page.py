"""The page of a study: each outcome against each parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.common import Array
from sfe_opt.report.chart import BLUE, GREY, INK, ORANGE, Axis, Chart, Key, axis_over
from sfe_opt.report.render import number, render
from sfe_opt.report.tables import Table

_LISTED_RUNS = 200
_LISTED_CAUSES = 20
_COLUMNS = 8  # The most that fit across a printed page.
_LEVELS = 30  # The most values of a parameter that each get a name or a mean.
_TIPS = 5000  # The most dots on a page that each get a tooltip.
_STYLES = {"equilibrium": ("dot", BLUE), "approximate": ("square", ORANGE)}
_KEYS = (
    Key("certified", "dot", BLUE),
    Key("not an equilibrium", "square", ORANGE),
    Key("no figures (at the edge)", "speck", INK),
)
_LINE_COLOURS = ("#1b9060", "#8a4fbf", "#b08900", "#c2378a", "#1aa3b8", "#6b4a2b")


@dataclass(frozen=True)
class _Parameter:
    """Where each run lies on a parameter's axis, or NaN if the run does not set it."""

    axis: Axis
    place: Array
    is_text: bool
    series: Sequence[tuple[Key, Array]] = ()  # The lines to draw, each with a mask of its runs.

    @property
    def has_rows(self) -> bool:
        return self.is_text and bool(self.axis.ticks)


def study_page(
    table: pd.DataFrame,
    parameters: Sequence[str],
    outcomes: Sequence[str],
    title: str,
    labels: Mapping[str, str] | None = None,
    notes: Sequence[str] = (),
    about: str = "",
) -> str:
    """A self-contained page for a table with one row a run.

    Its columns are `run`, the parameters, `status`, `message`, `regret`, `seconds` and the outcomes. A run whose
    status is neither `equilibrium` nor `approximate` has no figures. `labels` gives outcomes their headings.
    """
    table = table.reset_index(drop=True)
    labels = {name: (labels or {}).get(name, name) for name in outcomes}
    status = table["status"].astype(str).to_numpy()
    certified, has_figures = status == "equilibrium", np.isin(status, list(_STYLES))
    varied = {
        name: _with_series(_parameter(name, table[name]), table[[other for other in parameters if other != name]])
        for name in parameters or ["run"]
    }
    figures = {name: np.where(has_figures, _numbers(table[name]), np.nan) for name in outcomes}
    tips = _tips(table, parameters) if len(table) * len(varied) * len(figures) <= _TIPS else None
    sections: list[dict[str, Any]] = [
        {
            "name": labels[name],
            "certified": values[certified & np.isfinite(values)],
            "charts": [_chart(parameter, labels[name], values, status, tips) for parameter in varied.values()]
            if _varies(values)
            else [],
        }
        for name, values in figures.items()
        if np.isfinite(values).any()
    ]
    causes = table.loc[~has_figures, ["status", "message"]].astype("string").fillna("")
    styles = {mark.style.split()[0] for section in sections for chart in section["charts"] for mark in chart.marks}
    return render(
        "study.html",
        title=title,
        about=about,
        runs=len(table),
        certified=int(certified.sum()),
        approximate=int((has_figures & ~certified).sum()),
        without_figures=len(causes),
        seconds=np.nansum(_numbers(table["seconds"])),
        sections=sections,
        keys=[key for key in _KEYS if key.style in styles],
        notes=notes,
        blank=[labels[name] for name, values in figures.items() if not np.isfinite(values).any()],
        causes=[
            (*cause, table["run"][rows.index].tolist()) for cause, rows in causes.groupby(list(causes), sort=False)
        ],
        listed_causes=_LISTED_CAUSES,
        listed=_listed(table, parameters, labels),
    )


def _listed(table: pd.DataFrame, parameters: Sequence[str], outcomes: Mapping[str, str]) -> list[Table]:
    """As many runs as a page can list, in their own order, in tables narrow enough to be seen whole.

    Uncertified runs are the last to be left out.
    """
    certified = (table["status"].astype(str) == "equilibrium").to_numpy()
    rows = np.sort(np.argsort(certified, kind="stable")[:_LISTED_RUNS])
    listed = table.iloc[rows][list(dict.fromkeys(["run", *parameters, "status", "regret", *outcomes, "seconds"]))]
    listed = listed.assign(**{name: listed[name].astype(object).map(_as_given) for name in ("run", *parameters)})
    headings = {name: label for name, label in outcomes.items() if name != "regret"}
    flagged, others = np.flatnonzero(~certified[rows]).tolist(), list(listed)[1:]
    parts = np.array_split(np.array(others, dtype=object), -(-len(others) // (_COLUMNS - 1)))
    return [Table.of(listed[["run", *part]].rename(columns=headings), ["regret"], flagged) for part in parts]


def _as_given(value: Any) -> str:
    """A parameter's value, with enough digits to tell runs apart."""
    if isinstance(value, float) and np.isfinite(value):
        return f"{value:.7g}"
    return str(value) if isinstance(value, int) else number(value)


def _varies(values: Array) -> bool:
    """Whether the finite values differ by more than rounding."""
    finite = values[np.isfinite(values)]
    return bool(np.ptp(finite) > 1e-9 * np.abs(finite).max())


def _numbers(column: pd.Series) -> Array:
    return pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _parameter(name: str, column: pd.Series) -> _Parameter:
    given = column.dropna()
    if all(pd.api.types.is_number(value) and not pd.api.types.is_bool(value) and np.isfinite(value) for value in given):
        return _Parameter(axis_over(name, _numbers(column)), _numbers(column), is_text=False)
    codes, levels = pd.factorize(given.astype(str).reindex(column.index))
    place = np.where(codes < 0, np.nan, codes)
    if len(levels) > _LEVELS:
        label = f"{name}: {len(levels):,} values, in the order of the runs"
        return _Parameter(Axis(label, -0.04 * len(levels), 1.04 * len(levels), []), place, is_text=True)
    return _Parameter(Axis.of_names(name, list(levels)), place, is_text=True)


def _with_series(parameter: _Parameter, others: pd.DataFrame) -> _Parameter:
    """A line for each setting of the other parameters if they have few, and otherwise one through the means."""
    place = parameter.place
    if parameter.is_text or not 1 < len(np.unique(place[np.isfinite(place)])) <= _LEVELS or not _is_grid(place):
        return parameter
    words = others.astype(object).map(_as_given)
    settings = [", ".join(map(" = ".join, zip(words, row, strict=True))) for row in words.to_numpy()]
    codes, names = pd.factorize(np.array(settings, dtype=object))
    if not 1 < len(names) <= len(_LINE_COLOURS):
        return replace(parameter, series=[(Key("mean of certified runs", "thin", GREY), np.isfinite(place))])
    series = [(Key(name, "thin", _LINE_COLOURS[code]), codes == code) for code, name in enumerate(names)]
    return replace(parameter, series=series)


def _tips(table: pd.DataFrame, parameters: Sequence[str]) -> list[str]:
    return [
        "\n".join([f"Run {row['run']}: {row['status']}", *(f"{name} = {_as_given(row[name])}" for name in parameters)])
        for row in table.to_dict("records")
    ]


def _chart(parameter: _Parameter, outcome: str, values: Array, status: Array, tips: list[str] | None) -> Chart:
    place, scale = parameter.place, axis_over(outcome, values, margin=0.08)
    x, y = (scale, parameter.axis) if parameter.has_rows else (parameter.axis, scale)
    chart = Chart(f"{outcome} against {parameter.axis.label}", x, y, named_rows=parameter.has_rows)
    known = np.isfinite(place) & np.isfinite(values)

    certified = known & (status == "equilibrium")
    for key, members in parameter.series:
        means = pd.Series(values[certified & members]).groupby(place[certified & members]).mean()
        if len(means) < 2:
            continue
        chart.keys.append(key)
        levels = np.unique(place[np.isfinite(place) & members])
        # The line breaks at a value with no certified run.
        for _, stretch in means.groupby(np.searchsorted(levels, means.index) - np.arange(len(means))):
            chart.line(stretch.index.to_numpy(), stretch.to_numpy(), key.style, key.colour, key.label)

    edge = np.full(len(values), scale.low + 0.02 * (scale.high - scale.low))
    layers = [(known & (status == word), values, *style) for word, style in _STYLES.items()]
    layers.append((np.isfinite(place) & ~np.isin(status, list(_STYLES)), edge, "speck", INK))
    # In a crowd the dots are smaller than the squares and go on top, so that neither hides the other.
    is_crowded = len(values) > _LISTED_RUNS
    for chosen, heights, style, colour in reversed(layers) if is_crowded else layers:
        texts = tips and [f"{tips[row]}\n{outcome} = {number(values[row])}" for row in np.flatnonzero(chosen)]
        xs, ys = (heights, place) if parameter.has_rows else (place, heights)
        chart.dots(xs[chosen], ys[chosen], style + " crowded" * is_crowded, colour, texts)
    return chart


def _is_grid(place: Array) -> bool:
    """Whether a line through the values means anything: they repeat, or they rise or fall from run to run."""
    given = pd.Series(place).dropna()
    return not given.is_unique or given.is_monotonic_increasing or given.is_monotonic_decreasing
