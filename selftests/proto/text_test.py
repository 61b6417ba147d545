#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The classic text commands, and how lines and values are framed."""

import random
import socket

from lib import SEED, module
from lib.client import storage_command
from lib.dialogue import BAD_FORMAT, Dialogue, replies_before_noop, replies_to, wire
from lib.splitting import send_in_parts

KIB = 1024
MIB = 1024 * KIB
LONG_KEY = "k" * 251
TOO_LARGE = "SERVER_ERROR object too large for cache"


def noise(size):
    return random.Random(SEED + size).randbytes(size)


class Commands(Dialogue):
    def test_get_answers_in_order_with_duplicates_and_without_misses(self):
        self.check("set a 1 0 1 / x / set b 4294967295 0 0 / ", "STORED / STORED")
        self.check("get b nothing a b", "VALUE b 4294967295 0 /  / VALUE a 1 1 / x / "
                   "VALUE b 4294967295 0 /  / END")
        self.check("get nothing", "END")

    def test_store_conditions(self):
        self.check("replace k 0 0 1 / a / append k 0 0 1 / a / prepend k 0 0 1 / a",
                   "NOT_STORED / NOT_STORED / NOT_STORED")
        self.check("add k 1 0 1 / b / add k 2 0 1 / c / get k",
                   "STORED / NOT_STORED / VALUE k 1 1 / b / END")
        self.check("replace k 3 0 1 / d / append k 4 -1 1 / e / prepend k 5 -1 1 / f / get k",
                   "STORED / STORED / STORED / VALUE k 3 3 / fde / END")

    def test_cas(self):
        self.check("cas k 0 0 1 1 / a", "NOT_FOUND")
        [cas] = self.match("set k 0 0 1 / a / gets k", r"STORED / VALUE k 0 1 (\d+) / a / END")
        self.check(f"cas k 0 0 1 0 / b / cas k 0 0 1 {cas + 1} / b", "EXISTS / EXISTS")
        self.check(f"touch k 100 / cas k 7 0 1 {cas} / c / cas k 0 0 1 {cas} / d / get k",
                   "TOUCHED / STORED / EXISTS / VALUE k 7 1 / c / END")

    def test_incr_wraps_and_decr_stops(self):
        self.check("incr n 1 / decr n 1", "NOT_FOUND / NOT_FOUND")
        self.check("set n 5 0 20 / 18446744073709551614 / incr n 1 / incr n 3 / decr n 9 / get n",
                   "STORED / 18446744073709551615 / 2 / 0 / VALUE n 5 1 / 0 / END")
        for value in ("", "x", "-1", "18446744073709551616"):
            self.check(f"set n 0 0 {len(value)} / {value} / incr n 1",
                       "STORED / CLIENT_ERROR cannot increment or decrement non-numeric value")

    def test_touch_and_gat_set_the_expiry(self):
        self.check("touch k 1 / gat 1 k / gat 1", "NOT_FOUND / END / END")
        self.check_ttls("set k 0 0 1 / x / touch k 500 / mg k t", "STORED / TOUCHED / HD t~500")
        self.match("gats 0 k / mg k t", r"VALUE k 0 1 \d+ / x / END / HD t-1")
        self.check("gat -1 k / get k", "VALUE k 0 1 / x / END / END")

    def test_a_past_expiry_removes_the_old_value(self):
        for exptime in (-1, 2592001):
            self.check(f"set k 0 0 1 / x / set k 0 {exptime} 1 / y / get k",
                       "STORED / STORED / END")

    def test_a_negative_time_may_be_written_as_an_unsigned_number(self):
        for exptime in 4000000000, 2**32 - 1:
            for lines in ("set k 0 {} 1 / 2", "replace k 0 {} 1 / 2", "cas k 0 {} 1 5 / 2",
                          "md k / add k 0 {} 1 / 2", "touch k {}", "gat {} k", "gats {} k",
                          "flush_all {}", "ms k 1 T{} / 2", "md k / ms k 1 MA N{} / 2", "mg k T{}",
                          "md k / mg k N{}", "md k I T{}", "md k x T{}", "ma k T{}",
                          "md k / ma k N{}"):
                self.check("ms k 1 E5 / 1", "HD")
                self.assertNotIn("ERROR", self.ask(lines.format(exptime)))
                self.assertEqual(self.ask("mg k t"), "EN", lines.format(exptime))
            self.check(f"ms k 1 T100 / 1 / mg k R{exptime}", "HD / HD")

    def test_flags_are_cut_to_32_bits_as_memcached_cuts_them(self):
        self.check("set k 4294967303 0 1 / x / get k", "STORED / VALUE k 7 1 / x / END")

    def test_delete(self):
        for line in ("delete k", "delete k 0", "delete k 5"):
            self.check(f"set k 0 0 1 / x / {line} / {line}", "STORED / DELETED / NOT_FOUND")
        self.check("set noreply 0 0 1 / x / delete noreply", "STORED / DELETED")

    def test_noreply_silences_results_and_errors(self):
        self.check("set k 0 0 1 noreply / 5 / add k 0 0 1 noreply / 6 / incr k 2 noreply / "
                   "incr k x noreply / touch k 0 noreply / touch k x noreply / "
                   "cas k 0 0 1 0 noreply / 9 / verbosity 0 noreply / get k",
                   "VALUE k 0 1 / 7 / END")
        self.check("delete k 0 noreply / flush_all 0 noreply / flush_all noreply / get k", "END")

    def test_a_key_may_hold_any_byte_but_space_and_lf(self):
        for key in ("k" * 250, "\0", "\t\r\x7f\xff", "a\0b", "%s%n"):
            self.check(f"set {key} 0 0 1 / x / get {key}", f"STORED / VALUE {key} 0 1 / x / END")
        self.check("get a\0c a", "END")

    def test_spaces_and_bare_line_feeds(self):
        self.assertEqual(replies_to(self.client, b"set  k  1 0  1 \nx\r\n  get  k  \nget k\n"),
                         "STORED / VALUE k 1 1 / x / END / VALUE k 1 1 / x / END")

    def test_keys_are_counted(self):
        self.ask("set k 0 0 1 / x / get k no k / gat 0 k no")
        stats = self.client.stats()
        expected = dict(cmd_set=1, cmd_get=3, get_hits=2, get_misses=1, cmd_touch=2, touch_hits=1)
        self.assertEqual({name: stats[name] for name in expected}, expected)


class Values(Dialogue):
    def test_sizes_around_every_boundary(self):
        sizes = [0, 1, 9, 10, 99, 100, 999, 1000, 9999, 10000, 99999, 100000, 700001]
        sizes += [edge + step for edge in (16384, 20480, 65536) for step in (-70, -1, 0, 1)]
        items = {f"k{size}": noise(size) for size in sizes}
        self.client.set_many(items)
        keys = list(items) * 2
        random.Random(SEED).shuffle(keys)
        self.client.send(f"gets {' '.join(keys)}\r\n")
        self.assertEqual([hit[:2] for hit in self.client.values()],
                         [(key.encode(), items[key]) for key in keys])

    def test_the_size_limit_is_counted_as_memcached_counts_it(self):
        largest = MIB - len("k") - 59
        self.client.set("k", noise(largest))
        self.assertEqual(self.client.get("k"), noise(largest))
        self.assertEqual(self.client.store("set", "k", bytes(largest + 1)), TOO_LARGE.encode())

    def test_only_set_drops_the_value_it_could_not_replace(self):
        self.client.set("k", "old")
        for verb in ("add", "replace", "append", "prepend", "set"):
            self.assertEqual(self.client.get("k"), b"old")
            self.assertEqual(replies_to(self.client, storage_command(verb, "k", bytes(MIB))),
                             TOO_LARGE)
        self.assertIsNone(self.client.get("k"))

    def test_too_large_is_said_before_the_value_comes(self):
        self.assertEqual(self.client.command("set k 0 0 2147483645"), TOO_LARGE.encode())

    def test_large_values_with_conditions_and_noreply(self):
        first, second = noise(200 * KIB), noise(300 * KIB)
        self.assertEqual(replies_to(self.client, b"".join([
            storage_command("add", "k", first, 0, 0, "noreply"),
            storage_command("add", "k", second),
            storage_command("cas", "k", second, 0, 0, 0),
            storage_command("prepend", "k", second),
            storage_command("add", "k", bytes(MIB), 0, 0, "noreply"),
        ])), "NOT_STORED / EXISTS / STORED")
        self.assertEqual(self.client.get("k"), second + first)

    def test_a_value_must_end_in_cr_lf(self):
        self.client.set("k", "old")
        for size in (1, 300 * KIB):
            self.assertEqual(replies_to(self.client, b"set k 0 0 %d\r\n" % size + bytes(size + 2)),
                             "CLIENT_ERROR bad data chunk")
        self.assertEqual(self.client.get("k"), b"old")

    def test_an_abandoned_upload_changes_nothing(self):
        self.client.set("k", "old")
        with self.connect() as quitter:
            quitter.send(storage_command("set", "k", bytes(100 * KIB))[:-1])
            quitter.socket.shutdown(socket.SHUT_WR)
            self.assertTrue(quitter.is_closed())
        self.assertEqual(self.client.get("k"), b"old")


class NoMemory(Dialogue):
    parameters = {"memory_mb": 4, "evictions": 0}

    def test_a_store_that_finds_no_room_fails_and_stays_in_step(self):
        error = "SERVER_ERROR out of memory storing object"
        self.client.set("k", "old")
        for size in (900 * KIB, 10 * KIB):
            stored = 0
            while (reply := self.client.store("set", f"{size}-{stored}", bytes(size))) == b"STORED":
                stored += 1
            self.assertEqual(reply.decode(), error)
            self.assertEqual(replies_to(self.client, storage_command("replace", "k", bytes(size))),
                             error)
            self.assertEqual(self.client.get("k"), b"old")
        self.assertEqual(self.client.get(f"{900 * KIB}-0"), bytes(900 * KIB))


class BadInput(Dialogue):
    def refused(self, lines, error):
        """One error comes, the connection is in step, and the item is as it was."""
        self.check(f"set k 3 0 1 / 5 / {lines} / get k",
                   f"STORED / {error} / VALUE k 3 1 / 5 / END")

    def test_unknown_commands(self):
        for line in ("bogus", "GET k", "getk", "ge k", "get\tk", "\0\0", "\xff" * 100, "watch",
                     "extstore drop_under 1", "stats detail on", "stats nothing"):
            self.refused(line, "ERROR")

    def test_too_few_arguments(self):
        for line in ("", " ", "get", "gets ", "gat", "set", "set k 0 0", "delete", "incr k",
                     "touch k", "mg", "ms k", "md", "ma", "me", "m", "\0", "verbosity"):
            self.refused(line, BAD_FORMAT)

    def test_too_many_arguments(self):
        for line in ("delete k b c d e", "incr k 1 x y", "touch k -1 x y", "flush_all 0 0 0"):
            self.refused(line, "ERROR")

    def test_a_refused_store_drops_its_value(self):
        for line in ("set k x 0 9", "set k -1 0 9", "set k 0 x 9", "cas k 0 0 9", "cas k 0 0 9 x",
                     "set k 0 99999999999999999999 9", f"set {LONG_KEY} 0 0 9"):
            self.refused(f"{line} / flush_all", BAD_FORMAT)
        self.refused("set k 0 0 9 a b / flush_all", "ERROR")

    def test_bad_numbers(self):
        for number in ("x", "-1", "1.0", "1x", "18446744073709551616"):
            self.refused(f"incr k {number}", "CLIENT_ERROR invalid numeric delta argument")
        for line in ("touch k x", "gat x k", "flush_all x", "touch k -", "gat 1.5 k"):
            self.refused(line, "CLIENT_ERROR invalid exptime argument")

    def test_long_keys(self):
        for line in ("get {}", "get k {} k", "gat -1 k {}", "delete {}", "incr {} 1", "touch {} 1"):
            self.refused(line.format(LONG_KEY), BAD_FORMAT)

    def test_a_long_key_is_found_at_any_offset(self):
        for offset in range(0, 520, 13):
            self.check(f"get {'a ' * (offset // 2)}{' ' * (offset % 2)}{LONG_KEY[1:]} b", "END")
            self.check(f"get {'a ' * (offset // 2)}{' ' * (offset % 2)}{LONG_KEY} b", BAD_FORMAT)


class Framing(Dialogue):
    parameters = {"softirq": 0}

    SCRIPT = wire("set a 1 0 4 / \r\n\r\n / append a 0 0 1 noreply / x / get a no a / "
                  "ms b 2 F3 k / 41 / ma b v / mg b v f Oo / set c x 0 2 / mn / gat 0 b / "
                  "bogus / md b q / delete a / version / mn")
    REPLIES = ("STORED / VALUE a 1 5 /  /  / x / VALUE a 1 5 /  /  / x / END / HD kb / VA 2 / 42 / "
               f"VA 2 f3 Oo / 42 / {BAD_FORMAT} / VALUE b 3 2 / 42 / END / ERROR / DELETED / "
               "VERSION 1.6.42")

    def test_split_in_two_at_every_byte(self):
        for cut in range(1, len(self.SCRIPT)):
            send_in_parts(self.client, self.SCRIPT, [cut])
            self.assertEqual(replies_before_noop(self.client), self.REPLIES, f"cut at {cut}")

    def test_a_byte_at_a_time(self):
        send_in_parts(self.client, self.SCRIPT, range(1, len(self.SCRIPT)))
        self.assertEqual(replies_before_noop(self.client), self.REPLIES)

    def test_an_upload_split_near_both_ends(self):
        value = noise(40 * KIB)
        for head, reply in ((b"set k 0 0 %d", b"STORED"), (b"ms k %d k Oab", b"HD kk Oab")):
            request = head % len(value) + b"\r\n" + value + b"\r\n"
            self.check("flush_all", "OK")
            send_in_parts(self.client, request,
                          [*range(1, 25), 20 * KIB, *range(len(request) - 5, len(request))])
            self.assertEqual(self.client.line(), reply)
            self.assertEqual(self.client.get("k"), value)

    def test_one_request_a_turn(self):
        self.configure(reqs_per_event=1)
        self.client.send(self.SCRIPT)
        self.assertEqual(replies_before_noop(self.client), self.REPLIES)

    def test_a_half_closed_client_gets_every_reply(self):
        self.client.set("k", noise(100 * KIB))
        self.client.send(b"get k\r\n" * 40 + b"version\r\nget unfinished")
        self.client.socket.shutdown(socket.SHUT_WR)
        for _ in range(40):
            self.assertEqual(self.client.values(), [(b"k", noise(100 * KIB), 0)])
        self.assertEqual(self.client.line(), b"VERSION 1.6.42")
        self.assertTrue(self.client.is_closed())

    def test_quit_comes_after_the_replies_and_before_the_rest(self):
        self.client.send(wire("set k 0 0 1 / x / quit now / delete k"))
        self.assertEqual(self.client.line(), b"STORED")
        self.assertTrue(self.client.is_closed())
        self.assertEqual(self.connect().get("k"), b"x")

    def test_pipelined_gets_answer_as_they_do_one_by_one(self):
        long_key = "k" * 250
        self.client.set_many({"a": "1", "a\tb": "2", "é": "3", long_key: "4",
                              "big": noise(100_000)})
        lines = ["get a\r\n", "get absent\r\n", "get a\n", "get a\tb\r\n", "get é\r\n",
                 f"get {long_key}\r\n", f"get {long_key}k\r\n", "get big\r\n", "get  a\r\n",
                 "get a \r\n", "get a\r\r\n", "get \r\n", "gets a\r\n", "gat 0 a\r\n",
                 "get a a\r\n"]

        def reply_to(text):
            self.client.send(f"{text}mn\r\n")
            return list(iter(self.client.line, b"MN"))

        alone = {line: reply_to(line) for line in lines}
        self.assertEqual(alone[lines[0]], [b"VALUE a 0 1", b"1", b"END"])
        for line in lines:
            pipeline = [lines[0], line, *[lines[0]] * 9, line, line]
            self.assertTrue(reply_to("".join(pipeline))
                            == [part for each in pipeline for part in alone[each]], line)

    def test_http_closes_before_its_body_runs(self):
        self.client.set("k", "x")
        for method in ("GET", "POST", "M-SEARCH"):
            browser = self.connect()
            browser.send(wire(f"{method} /index.html HTTP/1.1 / Host: here /  / flush_all"))
            self.assertTrue(browser.is_closed())
        self.assertEqual(self.client.get("k"), b"x")


class FramingInSoftirq(Framing):
    parameters = {"softirq": 1}

    def test_what_softirq_cannot_do_is_left_to_a_worker(self):
        keys = ["k"] * 10000
        for size in (1, 16 * KIB - 1, 16 * KIB, 100 * KIB):
            self.client.set("k", noise(size))
            self.assertEqual(self.client.get("k"), noise(size))
        self.client.send(wire(f"set k 0 0 1 noreply / x / get {' '.join(keys)}"))
        self.assertEqual(self.client.values(), [(b"k", b"x", 0)] * len(keys))
        self.assertGreater(self.client.stats()["softirq_runs"], 0)


class LongLines(Dialogue):
    def assert_too_long(self, client):
        self.assertEqual(client.line(), b"CLIENT_ERROR line too long")
        self.assertTrue(client.is_closed())

    def test_a_get_line_of_4_mib_written_before_reading(self):
        items = {b"%099d" % number: b"%d" % number for number in range(100)}
        self.client.set_many(items)
        keys = (list(items) * 420)[:(4 * MIB - 3) // 100]
        self.client.send((b"get " + b" ".join(keys)).ljust(4 * MIB) + b"\r\n")
        self.assertEqual(self.client.values(), [(key, items[key], 0) for key in keys])

    def test_a_long_line_is_checked_before_any_of_it_is_run(self):
        self.check(f"set k 0 0 1 / x / gat -1 {'k ' * MIB}{LONG_KEY} / get k",
                   f"STORED / {BAD_FORMAT} / VALUE k 0 1 / x / END")

    def test_a_get_line_past_the_limit_closes(self):
        self.client.send(b"get " + b"k " * (2 * MIB - 1))
        self.assert_too_long(self.client)

    def test_any_other_line_ends_within_2048_bytes(self):
        self.assertEqual(replies_to(self.client, b"delete k".ljust(2048) + b"\n"), "NOT_FOUND")
        for line in (b"delete k".ljust(2049), b"delete k".ljust(2049) + b"\n", b" " * 2049):
            client = self.connect()
            client.send(line)
            self.assert_too_long(client)


if __name__ == "__main__":
    module.main()
