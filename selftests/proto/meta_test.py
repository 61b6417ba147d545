#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The meta commands and their flags."""

import base64

from lib import module, wait_until
from lib.dialogue import BAD_FORMAT, Dialogue, replies_to

BAD_TOKEN = "CLIENT_ERROR bad token in command line format"


class Get(Dialogue):
    def test_return_flags_come_in_the_order_asked(self):
        self.check("ms k 2 F7 E55 / hi / mg k", "HD / HD")
        self.check("mg k s v f c t k Oxy", "VA 2 s2 f7 c55 t-1 kk Oxy / hi")
        self.check("mg k Oxy k t c f s Phint Lhint", "HD Oxy kk t-1 c55 f7 s2")

    def test_a_miss_echoes_key_and_opaque_unless_quiet(self):
        self.check("mg k v s t k c Oa / mg k v k q", "EN kk Oa")
        self.check("ms k 1 q / x / mg k v q", "VA 1 / x")

    def test_h_is_the_state_before_and_u_leaves_it(self):
        self.check("ms k 1 / x / mg k h u / mg k h / mg k h u", "HD / HD h0 / HD h0 / HD h1")

    def test_l_counts_seconds_since_the_last_access(self):
        self.check("ms k 1 / x", "HD")
        wait_until(lambda: self.match("mg k l u", r"HD l(\d+)")[0] >= 2, "the item to age")

    def test_t_and_T_act_in_the_order_written(self):
        self.check("ms k 1 / x / mg k t T100", "HD / HD t-1")
        self.check_ttls("mg k t T200", "HD t~100")
        self.check_ttls("mg k T300 t", "HD t~300")
        self.check("mg k T0 t / mg k T-1 v / mg k", "HD t-1 / VA 1 / x / EN")

    def test_N_and_T_act_in_the_order_written(self):
        self.check_ttls("mg a N100 t T200 / mg a t", "HD t~100 W / HD t~200 Z")
        self.check_ttls("mg b t T200 N100 / mg b t", "HD t-1 W / HD t~100 Z")

    def test_C_leaves_out_a_value_that_the_client_has(self):
        self.check("ms k 1 E5 / x / mg k v C5 c / mg k v C4 c", "HD / HD c5 / VA 1 c5 / x")
        self.client.set("k", bytes(900000))
        [cas] = self.match("mg k c", r"HD c(\d+)")
        self.check(f"mg k v s C{cas}", "HD s900000")

    def test_heads_of_changing_length_before_values_of_every_kind(self):
        values = {f"key{size}": bytes(range(251)) * size for size in (0, 1, 50, 70, 2000)}
        self.client.set_many(values)
        for key, value in values.items():
            for flags, shown in (("", ""), (" k s", f" k{key} s{len(value)}"), (" f", " f0")):
                self.assertEqual(self.client.command(f"mg {key} v{flags}").decode(),
                                 f"VA {len(value)}{shown}")
                self.assertEqual(self.client.read(len(value) + 2), value + b"\r\n")

    def test_the_longest_head(self):
        key, opaque = base64.b64encode(bytes(186)).decode(), "O" + "o" * 31
        self.check(f"ms {key} 1 b F4294967295 E18446744073709551615 / x / md {key} b I T2000000 "
                   "E18446744073709551614", "HD / HD")
        self.check_ttls(f"mg {key} b v c f h k l s t {opaque}",
                        rf"VA 1 c18446744073709551614 f4294967295 h0 k{key} b l\d+ s1 "
                        rf"t~2000000 {opaque} X W / x")

    def test_me(self):
        self.check("me k z z / ms k 1 T100 E9 / x", "EN / HD")
        figures = r"exp=~100 la=\d+ cas=9 fetch=no cls=1 size=\d+"
        self.check_ttls("me k / me aw== b", f"ME k {figures} / ME aw== {figures}")
        [idle] = self.match("me k", r"ME .* la=(\d+) .*")
        self.assertLessEqual(idle, self.seconds_passed())
        stats = self.client.stats()
        self.assertEqual((stats["cmd_meta"], stats["cmd_get"]), (4, 0))


class StaleWhileRevalidate(Dialogue):
    def test_one_client_wins_a_miss(self):
        self.check_ttls("mg k N100 E7 v c t", "VA 0 c7 t~100 W / ")
        self.assertEqual(self.connect().command("mg k N100 s"), b"HD s0 Z")
        self.check("ms k 1 / x / mg k N100 v", "HD / VA 1 / x")

    def test_one_client_wins_an_early_recache(self):
        self.check("ms k 1 T100 / x / mg k R30 / mg k R200 v / mg k R200 v / mg k",
                   "HD / HD / VA 1 W / x / VA 1 Z / x / HD Z")
        self.check("ms k 1 / x / mg k R200", "HD / HD")

    def test_an_invalidated_item_is_served_while_one_client_recomputes(self):
        self.check("ms k 3 E10 / old / md k I T100 E11", "HD / HD")
        self.check_ttls("mg k v c t", "VA 3 c11 t~100 X W / old")
        self.check("mg k v / get k", "VA 3 Z X / old / VALUE k 0 3 / old / END")
        self.check("ms k 3 C10 / new / ms k 3 C11 / new / mg k v", "EX / HD / VA 3 / new")

    def test_a_late_writer_stores_but_stays_stale(self):
        self.check("ms k 1 E10 / a / ms k 1 C11 I / b / ms k 1 C9 I / c / mg k v",
                   "HD / EX / HD / VA 1 X W / c")

    def test_exactly_one_of_many_clients_wins(self):
        clients = [self.connect() for _ in range(8)]
        for number in range(20):
            for client in clients:
                client.send(f"mg k{number} N100\r\n")
            self.assertEqual(sorted(client.line() for client in clients),
                             [b"HD W"] + [b"HD Z"] * 7)


class Set(Dialogue):
    def test_modes(self):
        self.check("ms k 1 MR / a / ms k 1 MA / a / ms k 1 MP q / a", "NS / NS / NS")
        self.check("ms k 2 MReplace s / ab / ms k 3 C1 s / abc", "NS s2 / NF s3")
        self.check("ms k 1 ME F1 / b / ms k 1 ME c / c / mg k v f", "HD / NS c0 / VA 1 f1 / b")
        self.check("ms k 1 MR F2 / d / ms k 1 MA F3 s / e / ms k 2 MP s / fg / mg k v f",
                   "HD / HD s2 / HD s4 / VA 4 f2 / fgde")
        self.check("ms k 1 MS q / h / mg k v f", "VA 1 f0 / h")

    def test_N_lets_append_create(self):
        self.check_ttls("ms k 1 MA N100 F4 / a / ms k 1 MA N500 F5 / b / mg k v f t",
                        "HD / HD / VA 2 f4 t~100 / ab")

    def test_cas(self):
        self.check("ms k 1 C1 q / a / ms k 1 E20 c k Oz / a", "NF / HD c20 kk Oz")
        self.check("ms k 1 C19 / b / ms k 1 C19 MA / b / ms k 1 C20 E21 c / c", "EX / EX / HD c21")

    def test_too_large_is_never_quiet_and_drops_the_old_value(self):
        self.check("ms k 1 / x", "HD")
        self.assertEqual(replies_to(self.client, b"ms k 1048576 q MA\r\n%s\r\nmg k\r\n" %
                                    bytes(1048576)), "SERVER_ERROR object too large for cache / EN")

    def test_base64_keys(self):
        self.check("ms IAoA 1 b k / x / mg IAoA b k v / mg IAoA",
                   "HD kIAoA b / VA 1 kIAoA b / x / EN")
        self.check("ms aw== 1 b / 1 / ma aw== b / get k / md aw== b k",
                   "HD / HD / VALUE k 0 1 / 2 / END / HD kaw== b")


class Delete(Dialogue):
    def test_delete(self):
        self.check("md k q k Oa / ms k 1 E5 / x / md k C4 q / md k C5 q / mg k",
                   "NF kk Oa / HD / EX / EN")

    def test_x_keeps_an_empty_item(self):
        self.check("ms k 1 F3 / x / md k x E8 / mg k v f c", "HD / HD / VA 0 f0 c8 / ")

    def test_x_keeps_the_cas_unless_it_invalidates(self):
        self.check("ms k 1 E77 / x / md k x / mg k c", "HD / HD / HD c77")
        stored, emptied, invalidated = self.match(
            "ms k 1 c / x / md k x / mg k c / md k x I / mg k c",
            r"HD c(\d+) / HD / HD c(\d+) / HD / HD c(\d+) X W")
        self.assertEqual(emptied, stored)
        self.assertGreater(invalidated, stored)

    def test_x_applies_T_and_F(self):
        for size in 1, 100000:
            self.client.set("k", bytes(size), flags=3)
            self.check_ttls("md k x T300 F7 / mg k v f t", "HD / VA 0 f7 t~300 / ")
        self.check_ttls("md k x I T200 F8 / mg k s f t", "HD / HD s0 f8 t~200 X W")
        self.check("md k x / mg k f t", "HD / HD f0 t-1")

    def test_what_x_leaves_expires(self):
        self.check("ms k 1 / x / md k x T1", "HD / HD")
        wait_until(lambda: self.ask("mg k") == "EN", "the empty item to expire")

    def test_without_x_the_flags_stay(self):
        self.check("ms k 1 F3 / x / md k I F7 / md k I F7 E9 / mg k f", "HD / HD / HD / HD f3 X W")


class Arithmetic(Dialogue):
    def test_modes_and_deltas(self):
        self.check("ma n q k v t c / ms n 2 / 10 / ma n / ma n v", "NF kn / HD / HD / VA 2 / 12")
        self.check("ma n MD D5 v / ma n M- v / ma n M+ D0 v / ma n MI v q / ma n MD D99 v",
                   "VA 1 / 7 / VA 1 / 6 / VA 1 / 6 / VA 1 / 0")

    def test_N_creates_without_applying_the_delta(self):
        self.check_ttls("ma n N100 J5 D9 v t / ma n N300 J5 D9 v t",
                        "VA 1 t~100 / 5 / VA 2 t~100 / 14")
        self.check("ma m N0 q / mg m v", "VA 1 / 0")

    def test_ttl_and_cas(self):
        self.check("ms n 1 E5 / 1 / ma n C4 v c / ma n C5 E6 c t T100", "HD / EX / HD c6 t-1")
        self.check_ttls("ma n T200 t v", "VA 1 t~200 / 3")

    def test_not_a_number(self):
        self.check("ms n 1 / x / ma n q",
                   "HD / CLIENT_ERROR cannot increment or decrement non-numeric value")


class BadInput(Dialogue):
    ERRORS = {
        "k z": "CLIENT_ERROR invalid flag",
        "k 1": "CLIENT_ERROR invalid flag",
        "k _": "CLIENT_ERROR invalid flag",
        "k k k": "CLIENT_ERROR duplicate flag",
        "k T": BAD_TOKEN,
        "k T1.5": BAD_TOKEN,
        "k Nx": BAD_TOKEN,
        "k Rx": BAD_TOKEN,
        "k C-1": BAD_TOKEN,
        "k Ex": BAD_TOKEN,
        "k Fx": BAD_FORMAT,
        "k F4294967296": BAD_FORMAT,
        "k Dx": "CLIENT_ERROR invalid numeric delta value",
        "k Jx": "CLIENT_ERROR invalid numeric initial value",
        "k c f h k l s t u v x I L P O D1 J1 F1 R1": "CLIENT_ERROR options flags are too long",
        "k b": "CLIENT_ERROR error decoding key",
        "!!!! b": "CLIENT_ERROR error decoding key",
        "==== b": "CLIENT_ERROR error decoding key",
        "k" * 251 + " v": BAD_FORMAT,
    }
    # The only ones that ma tells apart.
    ERRORS_OF_MA = {
        "k !": BAD_FORMAT,
        "k \xff": BAD_FORMAT,
        "k O" + "o" * 32: "CLIENT_ERROR opaque token too long",
    }

    def test_errors_are_never_quiet_and_change_nothing(self):
        self.check("ms k 1 E3 / 5", "HD")
        for arguments, error in (self.ERRORS | self.ERRORS_OF_MA).items():
            key, flags = arguments.split(" ", 1)
            of_ma = self.ERRORS_OF_MA.get(arguments, "CLIENT_ERROR invalid or duplicate flag")
            self.check(f"ma {arguments} q / mg {arguments} q / md {arguments} q / "
                       f"ms {key} 9 {flags} q / flush_all / mg k v c",
                       f"{of_ma} / " + f"{error} / " * 3 + "VA 1 c3 / 5")

    def test_bad_modes(self):
        for mode in "MX", "M", "MxS":
            self.check(f"ms k 2 {mode} / mn / ma k {mode}",
                       "CLIENT_ERROR invalid mode for ms M token / "
                       "CLIENT_ERROR invalid mode for ma M token")
        self.check("ma k MS", "CLIENT_ERROR invalid mode for ma M token")

    def test_bad_lengths(self):
        self.check("ms k x / ms k -1 / ms k 2147483646", " / ".join([BAD_FORMAT] * 3))
        self.assertEqual(replies_to(self.client, b"ms k 1 q\r\nxyz"), "CLIENT_ERROR bad data chunk")


if __name__ == "__main__":
    module.main()
