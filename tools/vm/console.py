# SPDX-License-Identifier: GPL-2.0
"""Finding trouble in a kernel's log."""

import re

# Nearly every report has a call trace. The rest of the list catches its first
# line, which says what happened, and the few reports that have none.
_TROUBLE = re.compile("|".join([
    r"Call [Tt]race:",
    r"\bWARNING: ",
    r"\bBUG[: ]",
    r"\bOops\b",
    r"general protection fault",
    r"Kernel panic",
    r"UBSAN: ",
    r"INFO: task .* blocked",
    r"INFO: .*(detected (expedited )?stall|non-static key)",
    r"kmemleak: .*(suspected memory leak|disabled)",
    r"invoked oom-killer",
    r"page allocation failure",
    r"unregister_netdevice: waiting",
]))

# A test that wants a process killed for lack of memory names it "doomed". The report is
# passed over only if that process both ran out and was the one to die.
_INTENDED_KILL = re.compile(r"doomed invoked oom-killer(?:(?!Killed process).)*"
                            r"Killed process \d+ \(doomed\)", re.S)

# The dump marks the byte after the trap. A real breakpoint instruction is 0xcc.
_STALE_BREAKPOINT = re.compile(r"\bint3: 0000 \[#1\](?:(?!Code: ).)*Code: [0-9a-f ]*(?<!cc) <",
                               re.S)

_LINES_BEFORE = 3
_LINES_AFTER = 120
_ENDLESS_BREAKPOINT = re.compile(r"asm_exc_int3\S*\n.*RIP: .*\n.*Code: [0-9a-f ]* 0f <1f> 44 00 00")
_STALL = re.compile(r".*(?:detected stall|soft lockup)")


def _without_own_trace(report: re.Match[str]) -> str:
    return report[0].replace("invoked oom-killer", "ran out", 1).replace("Call Trace:", "", 1)


def trouble(log: str) -> str:
    """Return the first warning, oops or checker's report in `log`, or "" if it has none."""
    lines = _INTENDED_KILL.sub(_without_own_trace, log).splitlines()
    for number, line in enumerate(lines):
        if _TROUBLE.search(line):
            return "\n".join(lines[max(0, number - _LINES_BEFORE):number + _LINES_AFTER])
    return ""


def emulator_failed(log: str) -> bool:
    """Tell whether the first trouble in `log` is a breakpoint that is no longer in memory.

    Linux patches a static branch by way of a breakpoint. If another CPU runs that code
    meanwhile, QEMU 7.2 can keep its translation of the breakpoint, and the guest dies.
    With kprobes the kernel tries the instruction again instead, for ever.
    """
    first = trouble(log)
    if _STALL.search(first):
        return bool(_ENDLESS_BREAKPOINT.search(log)) and not trouble(_STALL.split(first)[0])
    return bool((trap := _STALE_BREAKPOINT.search(first))
                and not trouble(first[:first.rfind("\n", 0, trap.start()) + 1]))
