# SPDX-License-Identifier: GPL-2.0
"""Judging a suite by the KTAP that it printed."""

import re
from dataclasses import dataclass, field

_PLAN = re.compile(r"^1\.\.(\d+)", re.M)
_RESULT = re.compile(r"^(?:not )?ok \d+.*", re.M)
_NOT_RUN = re.compile(r"#\s*(SKIP|TODO|XFAIL)", re.I)


@dataclass
class Verdict:
    passed: int = 0
    failures: list[str] = field(default_factory=list)


def judge(output: str, status: int | None) -> Verdict:
    """Count the top-level results. `status` is None if the program never ended.

    A skipped test is a failure, and so are a missing or unkept plan and a bad exit status.
    """
    results = _RESULT.findall(output)
    failures = [line for line in results if line.startswith("not") or _NOT_RUN.search(line)]
    verdict = Verdict(len(results) - len(failures), failures)
    if status is None:
        return verdict
    plan = _PLAN.search(output)
    if not plan or not int(plan[1]):
        failures.append(f"no tests were planned (exit status {status})")
    elif int(plan[1]) != len(results):
        failures.append(f"{plan[1]} tests were planned and {len(results)} ran")
    elif status and not failures:
        failures.append(f"exit status {status}")
    return verdict
