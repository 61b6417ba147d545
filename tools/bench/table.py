# SPDX-License-Identifier: GPL-2.0
"""The results as reStructuredText, which reads as well in a terminal as in the manual."""

import statistics
import textwrap
from collections.abc import Sequence

from tabulate import tabulate

from .results import Comparison, Result, Series, Target

VERDICTS = {True: "met", False: "NOT MET", None: ""}


def number(value: float) -> str:
    """Format to three significant digits, or as a whole number from 100 up."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def _with_spread(value: float, part: float | None) -> str:
    return number(value) + ("" if part is None else f" ±{part:.0%}")


def _figure(comparison: Comparison, series: Series) -> str:
    if not series.values:
        return ""
    return _with_spread(comparison.figure(series), comparison.spread(series))


def _target(target: Target | None) -> str:
    return f"{'≤' if target.at_most else '≥'} {target.ratio:g}" if target else ""


def _main_line(result: Result) -> list[str]:
    if not (comparison := result.comparison):
        return [result.name, result.title, "", "", "", "", _target(result.target), "not measured"]
    ratio = comparison.ratio()
    return [result.name, result.title, comparison.unit, _figure(comparison, comparison.subject),
            _figure(comparison, comparison.baseline), "" if ratio is None else number(ratio),
            _target(result.target), "undecided" if result.undecided() else VERDICTS[result.met()]]


def _cost_line(name: str, comparison: Comparison) -> list[str]:
    def median(values: list[float]) -> str:
        return number(statistics.median(values))

    subject, baseline = comparison.subject, comparison.baseline
    return [name, baseline.label, median(subject.p99_us), median(baseline.p99_us),
            VERDICTS[comparison.p99_met()], median(subject.cpu_us), median(baseline.cpu_us)]


def _table(headers: Sequence[str], lines: Sequence[Sequence[str]], figures: Sequence[int]) -> str:
    alignment = ["right" if column in figures else "left" for column in range(len(headers))]
    text: str = tabulate(lines, headers, "rst", disable_numparse=True, colalign=alignment)
    return text


def _point_tables(results: Sequence[Result]) -> list[str]:
    def cell(value: str | float) -> str:
        return f"{value:.2f}" if isinstance(value, float) else str(value)

    tables = []
    for result in results:
        if points := result.comparison.points if result.comparison else []:
            headers = [result.name, *list(points[0])[1:]]
            tables.append(_table(headers, [list(map(cell, point.values())) for point in points],
                                 range(1, len(headers))))
    return tables


def _tally(verdicts: Sequence[bool | None]) -> str:
    return f"{verdicts.count(True)} of {len(verdicts) - verdicts.count(None)}"


def _notes(results: Sequence[Result]) -> list[str]:
    names: dict[str, list[str]] = {}
    for result in results:
        names.setdefault(result.conditions, []).append(result.name)
    notes = [f"Not measured, {result.name}: {result.problem}"
             for result in results if result.problem]
    for conditions, rows in names.items():
        notes.append(f"{'All rows' if len(names) == 1 else ', '.join(rows)}: {conditions}")
    return [textwrap.fill(note, 100, break_on_hyphens=False) for note in notes]


def _ratios(heading: str, results: Sequence[Result]) -> str:
    return _table([heading, "measure", "unit", "segcache", "baseline", "ratio", "target", "result"],
                  [_main_line(result) for result in results], figures=(3, 4, 5))


def _summary(results: Sequence[Result]) -> str:
    verdicts = [result.met() for result in results]
    undecided = sum(result.undecided() for result in results)
    return (f"Targets met: {verdicts.count(True)}; not met: {verdicts.count(False)}; "
            f"undecided: {undecided}.")


def _guest_parts(results: Sequence[Result]) -> list[str]:
    if not results:
        return []
    parts, summary = [_ratios("row", results)], _summary(results)
    timed = {result.name: result.comparison for result in results
             if result.comparison and result.comparison.subject.p99_us}
    if timed:
        parts.append(_table(["row", "baseline", "p99 µs", "baseline's", "no worse",
                             "CPU µs/key", "baseline's"],
                            [_cost_line(*row) for row in timed.items()], figures=(2, 3, 5, 6)))
        summary += f" p99 no worse: {_tally([row.p99_met() for row in timed.values()])}."
    return [*parts, summary]


def _native_parts(results: Sequence[Result]) -> list[str]:
    if not results:
        return []
    return [_ratios("native row", results), _summary(results)]


def render(results: Sequence[Result]) -> str:
    return "\n\n".join([
        *_guest_parts([result for result in results if result.accelerator]),
        *_native_parts([result for result in results if not result.accelerator]),
        *_point_tables(results),
        *_notes(results)]) + "\n"
