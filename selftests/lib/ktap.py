# SPDX-License-Identifier: GPL-2.0
"""Printing KTAP. A unittest file becomes a suite by ending in ktap.main()."""

import sys
import time
import unittest


def plan(count):
    print(f"KTAP version 1\n1..{count}", flush=True)


def comment(text):
    for line in text.splitlines():
        print(f"# {line}", flush=True)


def result(number, name, passed):
    print(f"{'ok' if passed else 'not ok'} {number} {name}", flush=True)


class _Result(unittest.TestResult):
    """Prints a line for each test, after whatever went wrong in it."""

    def __init__(self):
        super().__init__()
        self._started = 0.0
        self.clean = True

    def startTest(self, test):
        # A class's set-up or tear-down fails between tests.
        self.explain()
        super().startTest(test)
        self._started = time.monotonic()

    def stopTest(self, test):
        super().stopTest(test)
        name = test.id().removeprefix("__main__.")
        result(self.testsRun, f"{name} # {time.monotonic() - self._started:.1f} s",
               not self.explain())

    def explain(self):
        """Print and forget the problems so far, skips among them. Tell if there were any."""
        problems = self.errors + self.failures + self.expectedFailures
        problems += [(test, f"skipped: {reason}") for test, reason in self.skipped]
        problems += [(test, "passed unexpectedly") for test in self.unexpectedSuccesses]
        for test, text in problems:
            comment(f"{test}\n{text}")
        self.errors, self.failures, self.expectedFailures = [], [], []
        self.skipped, self.unexpectedSuccesses = [], []
        self.clean = self.clean and not problems
        return bool(problems)


def main():
    """Run the file's tests, or those whose names contain one of the arguments."""
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*{word}*" for word in sys.argv[1:]] or None
    tests = loader.loadTestsFromModule(sys.modules["__main__"])
    plan(tests.countTestCases())
    outcome = _Result()
    tests.run(outcome)
    outcome.explain()
    sys.exit(0 if outcome.clean else 1)
