# SPDX-License-Identifier: GPL-2.0
"""The rows that count the Python client's instructions."""

import json
from pathlib import Path

from vm import BUILD

from .instructions import UNIT, WINDOW, per_key
from .results import Comparison, Series
from .rig import PAIR, Rig


def python(multiget: int, rig: Rig) -> Comparison:
    """segcache.Client against pymemcache, with memcached over loopback."""
    rival = PAIR[1]
    with rig.serving(PAIR):
        output = rig.guest.run(
            f"/usr/bin/python3 {Path(__file__).with_name('python_load.py')} {multiget} "
            f"{rig.plan.seconds * WINDOW / 1000} {max(1, rig.plan.runs - 2)} 0 {rival.port}",
            env={"PYTHONPATH": str(BUILD / "tools/python"), "PYTHONSAFEPATH": "1"}).output
    ours, theirs = (Series(label, list(map(per_key, runs))) for label, runs in
                    zip(["segcache.Client", f"pymemcache, {rival.label}"], json.loads(output)))
    return Comparison(UNIT, ours, theirs, is_cost=True)
