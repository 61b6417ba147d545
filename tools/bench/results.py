# SPDX-License-Identifier: GPL-2.0
"""What was measured, the arithmetic on it, and its JSON form."""

import dataclasses
import json
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

FORMAT = 1

# One round in this many may disagree with a verdict.
ROUNDS_FOR_AN_OUTLIER = 10

# One line of a table of what a figure sums up, by the columns' headings.
Point = dict[str, str | float]


class BenchError(Exception):
    """A failure whose message tells the user all there is to know."""


class NotMeasured(Exception):
    """A row cannot be measured with what was given, which is no failure."""


def spread(values: Sequence[float]) -> float | None:
    """Return half the range of repeated runs, as a part of their median."""
    median = statistics.median(values)
    return (max(values) - min(values)) / 2 / median if len(values) > 1 and median else None


@dataclass
class Series:
    """One contender's figures: a value for each run, or for each point of a sweep."""

    label: str
    values: list[float] = field(default_factory=list)
    p99_us: list[float] = field(default_factory=list)
    cpu_us: list[float] = field(default_factory=list)   # the guest's busy time for each key


@dataclass
class Comparison:
    unit: str
    subject: Series
    baseline: Series
    sweep: list[int] = field(default_factory=list)      # the value sizes, unless runs repeat
    others: list[Series] = field(default_factory=list)  # contenders that were outdone
    judge_p99: bool = True
    points: list[Point] = field(default_factory=list)       # what a mean or a worst case is of
    is_cost: bool = False       # the ratio is the baseline's over the subject's

    def figure(self, series: Series) -> float:
        """Return the median of repeated runs, or the geometric mean of a sweep."""
        if not self.sweep:
            return statistics.median(series.values)
        return statistics.geometric_mean(series.values) if all(series.values) else 0.0

    def spread(self, series: Series) -> float | None:
        return None if self.sweep else spread(series.values)

    def terms(self) -> tuple[Series, Series]:
        """Return the ratio's dividend and divisor."""
        return (self.baseline, self.subject) if self.is_cost else (self.subject, self.baseline)

    def ratio(self) -> float | None:
        over, under = self.terms()
        divisor = self.figure(under) if under.values else 0
        return self.figure(over) / divisor if divisor else None

    def p99_met(self) -> bool | None:
        if not (self.judge_p99 and self.subject.p99_us and self.baseline.p99_us):
            return None
        return statistics.median(self.subject.p99_us) <= statistics.median(self.baseline.p99_us)


@dataclass(frozen=True)
class Target:
    """A bound on a comparison's ratio."""

    ratio: float
    at_most: bool = False

    def _allows(self, over: float, under: float) -> bool:
        return over <= self.ratio * under if self.at_most else over >= self.ratio * under

    def is_met(self, comparison: Comparison) -> bool | None:
        """Return None if the rounds disagree with the verdict of their medians."""
        over, under = comparison.terms()
        met = self._allows(comparison.figure(over), comparison.figure(under))
        rounds = [] if comparison.sweep else list(map(self._allows, over.values, under.values))
        return met if rounds.count(not met) <= len(rounds) // ROUNDS_FOR_AN_OUTLIER else None


@dataclass
class Result:
    name: str
    title: str
    target: Target | None
    conditions: str                         # when, on what and how it was measured
    comparison: Comparison | None = None
    problem: str = ""                       # why it was not measured
    accelerator: str = ""                   # none for a native row

    def met(self) -> bool | None:
        return self.target.is_met(self.comparison) if self.target and self.comparison else None

    def undecided(self) -> bool:
        return bool(self.target and self.comparison) and self.met() is None


def save(results: Iterable[Result], path: Path) -> None:
    rows = [dataclasses.asdict(result) | _verdicts(result) for result in results]
    lines = ",\n".join(json.dumps(row) for row in rows)
    path.write_text(f'{{"format": {FORMAT}, "rows": [\n{lines}\n]}}\n')


def load(path: Path) -> list[Result]:
    try:
        document = json.loads(path.read_text())
        if document["format"] != FORMAT:
            raise ValueError(f"its format is not {FORMAT}")
        return [_result_from(row) for row in document["rows"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise BenchError(f"cannot read the results in {path}: {error}") from None


def merge(old: Iterable[Result], new: Iterable[Result], order: Sequence[str]) -> list[Result]:
    """Replace old rows by new ones of the same name. Names not in `order` go last."""
    by_name = {result.name: result for result in (*old, *new)}
    return [by_name.pop(name) for name in order if name in by_name] + list(by_name.values())


def _verdicts(result: Result) -> dict[str, float | None]:
    comparison = result.comparison
    return {"ratio": comparison.ratio() if comparison else None, "met": result.met(),
            "undecided": result.undecided(),
            "p99_met": comparison.p99_met() if comparison else None}


def _result_from(row: dict[str, Any]) -> Result:
    fields = {known.name: row[known.name] for known in dataclasses.fields(Result)}
    if target := row["target"]:
        fields["target"] = Target(**target)
    if comparison := row["comparison"]:
        fields["comparison"] = Comparison(**comparison | {
            "subject": Series(**comparison["subject"]),
            "baseline": Series(**comparison["baseline"]),
            "others": [Series(**other) for other in comparison["others"]]})
    return Result(**fields)
