# SPDX-License-Identifier: GPL-2.0
"""The rows that count the instructions of clients in Python and PHP."""

import json
from pathlib import Path

from vm import BUILD

from .instructions import UNIT, WINDOW, per_key
from .results import Comparison, Series
from .rig import PAIR, UNIX_PAIR, Rig


def _compare(labels: list[str], output: str) -> Comparison:
    ours, theirs = (Series(label, list(map(per_key, runs)))
                    for label, runs in zip(labels, json.loads(output)))
    return Comparison(UNIT, ours, theirs, is_cost=True)


def python(multiget: int, rig: Rig) -> Comparison:
    """segcache.Client against pymemcache, with memcached over loopback."""
    rival = PAIR[1]
    with rig.serving(PAIR):
        output = rig.guest.run(
            f"/usr/bin/python3 {Path(__file__).with_name('python_load.py')} {multiget} "
            f"{rig.plan.seconds * WINDOW / 1000} {max(1, rig.plan.runs - 2)} 0 {rival.port}",
            env={"PYTHONPATH": str(BUILD / "tools/python"), "PYTHONSAFEPATH": "1"}).output
    return _compare(["segcache.Client", f"pymemcache, {rival.label}"], output)


def php(rig: Rig) -> Comparison:
    """php-memcached on our Unix socket, against memcached over loopback."""
    ours, rival = UNIX_PAIR[0], PAIR[1]
    with rig.serving([ours, rival]):
        output = rig.guest.run(
            f"php {Path(__file__).with_name('php_load.php')} {rig.plan.seconds * WINDOW / 1000} "
            f"{max(1, rig.plan.runs - 2)} {ours.path} {rival.port}").output
    return _compare([ours.label, f"{rival.label}, TCP"], output)
