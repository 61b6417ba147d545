# SPDX-License-Identifier: GPL-2.0
"""A description of the machine and the plan, which is kept with each row."""

import os
import re
import subprocess
import time
from pathlib import Path

from vm import TOP, accelerator, kernels

from . import native, publish
from .rig import Plan

ACCELERATORS = {"tcg": "software emulation", "kvm": "KVM", "icount": "counted instructions"}


def accelerator_name(accel: str = "") -> str:
    accel = accel or accelerator()
    return ACCELERATORS.get(accel, accel)


def _output(*command: str) -> str:
    try:
        return subprocess.run(command, cwd=TOP, capture_output=True, text=True).stdout.strip()
    except FileNotFoundError:
        return ""


def _host() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)
    return f"{len(os.sched_getaffinity(0))} CPUs of {model[1] if model else 'an unknown model'}"


def _subject(plan: Plan) -> str:
    version = (TOP / "VERSION").read_text().strip()
    if commit := publish.commit():
        version += f" ({commit})"
    return (f"{time.strftime('%Y-%m-%d %H:%M UTC', time.gmtime())}; "
            f"segcache {version} with {' '.join(plan.parameters) or 'default parameters'}; "
            f"{_output('memcached', '--version')}")


def _machine() -> str:
    return f"on {_host()} with a load average of {os.getloadavg()[0]:.1f} at the start"


def describe_native(plan: Plan) -> str:
    runs, millis = native.runs(plan)
    return (f"{_subject(plan)}; natively {_machine()}; {runs} runs of {millis} ms where a rate is "
            f"timed{'; quick mode' if plan.quick else ''}.")


def describe(plan: Plan, accel: str = "") -> str:
    modules = kernels.get(plan.kernel).modules
    return (f"{_subject(plan)}; Linux {modules.name if modules else plan.kernel} in QEMU with "
            f"{accelerator_name(accel)}, {_machine()}; {plan.runs} runs of {plan.seconds:g} s "
            f"where timed{'; quick mode' if plan.quick else ''}.")
