# SPDX-License-Identifier: GPL-2.0
"""The test runner: runs the suites of selftests/suites.txt and counts their results."""
