# SPDX-License-Identifier: GPL-2.0
"""Each linter of scripts/lint.mk as a test, so that it runs beside the guests."""

import re
import subprocess
import sys

from lib import KERNEL, ktap
from vm import TOP


def main():
    linters = re.search(r"^LINTERS := (.*)", (TOP / "scripts/lint.mk").read_text(), re.M)[1].split()
    linters = sys.argv[1:] or linters
    ktap.plan(len(linters))
    for number, linter in enumerate(linters, 1):
        done = subprocess.run(["make", "-s", f"lint-{linter}", f"KERNEL={KERNEL}"], text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        ktap.comment(done.stdout)
        ktap.result(number, linter, done.returncode == 0)
    ktap.finish()


if __name__ == "__main__":
    main()
