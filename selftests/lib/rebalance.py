# SPDX-License-Identifier: GPL-2.0
"""Watch pages move from the only other class to one whose working set fits the cache.

The moment at which it fits is no baseline: the round that is under way goes on, and another may
follow for what was evicted meanwhile. So every move since the load is accounted for instead.
"""

import math
import time

from . import ktap, module, wait_until
from .cache import stat

# A round moves at most this part of the cache.
ROUND = 1 / 8


def assert_pages_follow(test, taker, count):
    """Call this while clients keep storing `count` items of the class `taker`."""
    start, pages = time.monotonic(), []

    def working_set_fits():
        pages.append(test.pages(taker))
        return test.by_class("items", "number")[taker] == count

    wait_until(working_set_fits, "pages to follow", timeout=30, interval=0.5)
    ktap.comment(f"{pages[-1]} pages followed in {time.monotonic() - start:.0f} s")
    test.assertEqual(pages, sorted(pages))
    evicted = test.by_class("items", "evicted")[taker]

    # Beyond the window, during which a class that has gained a page loses none.
    end = time.monotonic() + int(module.parameter("slab_automove_window")) + 2
    while time.monotonic() < end:
        time.sleep(0.2)
        moves = stat("slabs_moved")
        pages.append(test.pages(taker))
    test.assertEqual(test.by_class("items", "evicted")[taker], evicted)

    most, kept = max(pages), pages[-1]
    needed = count / test.by_class("slabs", "chunks_per_page")[taker]
    ktap.comment(f"{most} came and {kept} stayed in {moves} moves; {needed:.1f} are needed")
    two_rounds = 2 * ROUND * stat("limit_maxbytes") / test.page_size()
    test.assertLessEqual(most, math.ceil(needed) + two_rounds)
    # One leaves while 2.5 are unused.
    test.assertGreaterEqual(kept, min(most, needed + 1.5))
    test.assertLessEqual(moves, most + (most - kept), "a page moved more than there and back")
