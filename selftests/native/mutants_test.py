# SPDX-License-Identifier: GPL-2.0
"""The race and engine tests fail when a safeguard is cut out of a copy of the source."""

import re
import shutil
import unittest

from lib import SEED, ktap
from native import PROGRAMS, TOP, build, run

COPY = PROGRAMS / "mutant"

# The longest that a race runs. Most fail within seconds, but totals are compared at the end.
SECONDS = 40

ANY_DAMAGE = "FAILED|ERROR: AddressSanitizer|runtime error"

SLAB_LOCK = r"spin_lock_bh\(&class->lock\);(\s+ref = cut_chunk[^;]+;)\s+spin_unlock_bh[^;]+;"
TAIL_LOCK = r"(accessed = now;)\s+spin_lock_bh[^;]+;([^;]+;)\s+spin_unlock_bh[^;]+;"


class Mutants(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        shutil.rmtree(COPY, ignore_errors=True)
        shutil.copytree(TOP / "kmod", COPY / "kmod")

    def mutate(self, name, pattern, replacement=""):
        [path] = (COPY / "kmod" / "cache").rglob(name)
        source = path.read_text()
        mutant, changes = re.subn(pattern, replacement, source)
        self.assertEqual(changes, 1, f"{name} has changed, and this test must follow")
        path.write_text(mutant)
        self.addCleanup(path.write_text, source)

    def fails(self, scenario, complaint, program="races-asan", shards=1):
        arguments = (shards, SEED) if program == "engine" else (SECONDS, SEED, shards)
        done = run(build(program, COPY, COPY / "kmod"), scenario, *arguments)
        self.assertNotEqual(done.returncode, 0, f"{program} noticed nothing")
        self.assertRegex(done.stdout, complaint)
        ktap.comment(re.search(f".*(?:{complaint}).*", done.stdout)[0])

    def test_get_without_its_last_validation(self):
        self.mutate("get.c", r"&&\s+!read_seqcount_retry\(&stripe->seq, seq\)")
        self.fails("steady", "a wrong (value|miss)")

    def test_chunks_taken_without_the_lock(self):
        self.mutate("slab.c", SLAB_LOCK, r"\1")
        self.fails("churn", ANY_DAMAGE)

    def test_tail_read_without_the_lock(self):
        self.mutate("lru.c", TAIL_LOCK, r"\1\2")
        self.fails("churn", "ThreadSanitizer: data race", "races-tsan")

    def test_pages_freed_without_a_grace_period(self):
        self.mutate("budget.c", r"synchronize_rcu_expedited\(\);")
        self.fails("slow-page-reader", "a page was freed under a reader", "engine")

    def test_append_that_ignores_a_write_in_between(self):
        self.mutate("append.c", r"\tstatus = SC_BUSY;", "status = SC_OK;")
        self.fails("updates", "a lost update|a wrong value")

    def test_update_that_ignores_a_flush_in_between(self):
        self.mutate("txn.c", r"WRITE_ONCE\(item->expires, SC_LONG_AGO\);", "(void)serial;")
        self.fails("flush", "outlived a flush")

    def test_hit_marked_without_validation(self):
        self.mutate("get.c", r"!read_seqcount_retry\(&locked.stripe->seq, seq\)", "true")
        self.fails("late-mark", "marked the successor", "engine")

    def test_lent_or_pinned_chunks_freed_under_their_reader(self):
        self.mutate("locked.c", r"!sc_item_is_pinned\(item\)", "true")
        self.fails("steady", ANY_DAMAGE, shards=9)

    def test_reference_of_a_bump_or_an_export_taken_on_trust(self):
        self.mutate("locked.c", r"!sc_index_link_to\(&shard->index, hash, ref\)", "false")
        self.fails("churn", ANY_DAMAGE, shards=9)

    def test_export_that_copies_after_unlocking(self):
        self.mutate("export.c", r"(?s)(if \(sc_item_is_dead.*?)(sc_unlock\(&locked\);)",
                    r"\2 \1")
        self.fails("steady", "ThreadSanitizer: data race|FAILED", "races-tsan")

    def test_state_changed_without_compare_and_swap(self):
        self.mutate("item.h", r"while \(!try_cmpxchg[^;]+;",
                    "item->state = (state & ~clear) | set;")
        self.fails("churn", "ThreadSanitizer: data race", "races-tsan")

    def test_ghosts_freed_without_a_grace_period(self):
        self.mutate("ghosts.c", r"synchronize_rcu\(\);")
        self.fails("churn", "heap-use-after-free")

    def test_buckets_freed_without_a_grace_period(self):
        self.mutate("index.c", r"synchronize_rcu_expedited\(\);")
        self.fails("slow-reader", "freed under a reader", "engine")

    def test_shards_flushed_one_after_another(self):
        self.mutate("shard/flush.c", r"smp_store_mb\(shards->flush_at, SC_LONG_AGO\);")
        self.fails("flush-at-once", "left an earlier one", "engine", shards=4)

    def test_eviction_that_gives_up_on_a_busy_tail(self):
        self.mutate("tail.c", r"if \(!victim.ref\)", "if (!is_locked)")
        self.fails("held-tail", "FAILED", "engine")

    def test_caps_left_to_the_maintainer(self):
        self.mutate("segmented.c", r"SC_STORE_MOVES\t\t3", "SC_STORE_MOVES 0")
        self.fails("no-maintainer", "FAILED", "engine")


if __name__ == "__main__":
    ktap.main()
