# SPDX-License-Identifier: GPL-2.0
"""What segcachectl does without the module: memcached's flags, help, manual and completion."""

import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from unittest import mock

from lib import cli, ktap

TOP = Path(__file__).resolve().parents[2]
DEBIAN = Path("/etc/memcached.conf")
DRY_RUN = ("start", "--dry-run")
PLAIN_LOCALE = os.environ | {"LC_ALL": "C"}
RAM = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE")
MOST_MIB = min(RAM // 100 * 80 >> 20, 2_048_000)


def parameters(*flags):
    return dict(word.split("=", 1) for word in cli.text(*DRY_RUN, *flags).split())


def notes(*flags):
    return cli.remarks(*DRY_RUN, *flags)


class Flags(unittest.TestCase):
    def test_short_and_long_forms(self):
        for short, long, value, name, expected in [
            ("-m", "--memory-limit", "0128", "memory_mb", "128"),
            ("-p", "--port", "11212", "port", "11212"),
            ("-l", "--listen", "127.0.0.2", "listen", "127.0.0.2"),
            ("-s", "--unix-socket", "/run/s", "unix_socket", "/run/s"),
            ("-a", "--unix-mask", "770", "unix_mode", "0770"),
            ("-c", "--conn-limit", "10", "max_conns", "10"),
            ("-b", "--listen-backlog", "5", "backlog", "5"),
            ("-I", "--max-item-size", "2M", "item_size_max", "2m"),
            ("-I", "--max-item-size", "4096", "item_size_max", "4096"),
            ("-f", "--slab-growth-factor", "1.080", "growth_factor", "1.08"),
            ("-n", "--slab-min-size", "48", "chunk_size", "48"),
            ("-R", "--max-reqs-per-event", "20", "reqs_per_event", "20"),
            ("-B", "--protocol", "ascii", "protocol", "ascii"),
            ("-o", "--extended", "temporary_ttl=61", "temp_ttl", "61"),
        ]:
            for form in [short, value], [short + value], [long, value], [f"{long}={value}"]:
                self.assertEqual(parameters(*form)[name], expected, form)

    def test_switches(self):
        expected = dict.fromkeys(["evictions", "cas_enabled", "flush_enabled", "dump_enabled"], "0")
        self.assertEqual(parameters("-MCFX"), expected)
        self.assertEqual(parameters("--disable-evictions", "--disable-cas", "--disable-flush-all",
                                    "--disable-dumping"), expected)

    def test_extended_options_apply_in_order(self):
        self.assertEqual(
            parameters("-o", "no_modern,lru_crawler,modern", "-o", "slab_automove,idle_timeout=9"),
            {"lru_mode": "flat", "lru_crawler": "1", "slab_reassign": "0", "slab_automove": "1",
             "idle_timeout": "9"})

    def test_the_last_of_a_repeated_flag_wins(self):
        self.assertEqual(cli.text(*DRY_RUN, "-m", 1, "-m", 2), "memory_mb=2\n")

    def test_addresses_add_up_and_are_bound_once(self):
        found = parameters("-l", "127.0.0.1,127.0.0.1:7", "-l", "::1", "-l", "[0::1]:7",
                           "-l", "[::1]:8,127.0.0.1:8,[::1]", "-p", 7)
        self.assertEqual(found["listen"], "127.0.0.1,::1,[::1]:8,127.0.0.1:8")

    def test_names_are_resolved(self):
        found = parameters("-l", "127.0.0.1", "-l", "localhost")["listen"]
        self.assertIn(found, ["127.0.0.1", "127.0.0.1,::1"])
        self.assertIn("0.0.0.0", parameters("-l", "*")["listen"].split(","))

    def test_the_default_address_is_pointed_out(self):
        self.assertEqual(parameters(), {})
        self.assertIn("127.0.0.1 only", notes())
        self.assertEqual(notes("-l", "127.0.0.1"), "")

    def test_a_unix_socket_or_port_0_switches_tcp_off(self):
        self.assertEqual(parameters("-l", "127.0.0.1:7", "-s", "/run/s", "-p", 9),
                         {"unix_socket": "/run/s", "port": "0"})
        self.assertEqual(parameters("-l", "127.0.0.1:7", "-p", 0), {"port": "0"})

    def test_a_socket_path_is_absolute_and_one_parameter(self):
        self.assertEqual(cli.text(*DRY_RUN, "-s", "a port=1", cwd="/usr"),
                         'unix_socket="/usr/a port=1" port=0\n')

    def test_meaningless_flags_get_a_note(self):
        for flags in "-d", "-u nobody", "-P /x", "-t 4", "-L", "-vv", "-U 0", "-o hashpower=20":
            self.assertEqual(parameters(*flags.split()), {})
            self.assertRegex(notes(*flags.split()), flags[:2] + ".* is ignored")

    def test_what_is_not_offered_gets_a_note(self):
        for flags, lack in ("-U 11211", "UDP"), ("-D :", "key prefix"), ("-A", "shutdown command"):
            self.assertEqual(parameters(*flags.split()), {})
            self.assertRegex(notes(*flags.split()), f"{flags[:2]} .*{lack} (is|are) not offered")

    def test_tcp_takes_the_udp_port_unless_it_has_its_own(self):
        self.assertEqual(parameters("-U", 7), {"port": "7"})
        self.assertEqual(parameters("-p", 8, "-U", 7), {"port": "8"})

    def test_memory_may_name_its_unit(self):
        for value in "256M", "256m", "256MB", "256Mi", "256 MiB", "256.8":
            self.assertEqual(parameters("-m", value), {"memory_mb": "256"})
        for value in "2g", "2GB", "2Gi", "2.5G", "2k":
            self.assertIn("memcached reads as 2 MiB", cli.error(*DRY_RUN, "-m", value))

    def test_arguments_as_templates_write_them(self):
        self.assertEqual(
            parameters("-m 128", "-I 5m", "", "-f  1.5", "-a 770", "-c", "9 ", "-p 7", "-B ascii",
                       "-o track_sizes=1,inline_ascii_resp", "--extended="),
            {"memory_mb": "128", "item_size_max": "5m", "growth_factor": "1.5", "port": "7",
             "unix_mode": "0770", "max_conns": "9", "protocol": "ascii", "track_sizes": "1"})
        self.assertIn("'128 -S'", cli.error(*DRY_RUN, "-m 128 -S"))

    def test_amounts_that_memcached_does_not_bound_are_capped(self):
        for flags, name, most in [
            (f"-m {RAM * 95 // 100 >> 20}", "memory_mb", MOST_MIB),
            ("-m 3000000", "memory_mb", MOST_MIB),
            ("-R 5000", "reqs_per_event", 4096), ("-b 100000", "backlog", 65535),
            ("-c 2000000", "max_conns", 2**20), ("-n 16384", "chunk_size", 8192),
            ("-o slab_automove_window=3600", "slab_automove_window", 1800),
        ]:
            self.assertEqual(parameters(*flags.split()), {name: str(most)})
            self.assertIn(f"is lowered to {most},", notes(*flags.split()))
        self.assertNotIn("lowered", notes("-R", 5000, "-R", 4096, "-m", MOST_MIB))

    def test_a_bad_number_gets_its_real_range_and_unit(self):
        for value in "lots", 1, -1, "16 384", "9" * 50000:
            self.assertRegex(cli.error(*DRY_RUN, "-m", value), f"from 2 to {MOST_MIB},.* MiB")
        self.assertIn("from 1 to 4096", cli.error(*DRY_RUN, "-R", "x"))

    def test_a_dry_run_refuses_what_the_module_would(self):
        for flags, cause in [
            ("-I 128m", "-I sets item_size_max=128m\n.*at least twice"), ("-I 100", "from 1024"),
            ("-f 1", "above 1"), ("-c 0", "from 1"), ("-o hot_lru_pct=70", "at most 80"),
            ("-s /" + "x" * 107, "at most 107"),
            ("-l " + ",".join(f"127.0.0.1:{n}" for n in range(1, 1026)), "at most 1024 addresses"),
            ("-S -l " + ",".join(f"127.0.0.1:{n}" for n in range(1, 300)), "must fit 3071 bytes"),
        ]:
            self.assertRegex(cli.error(*DRY_RUN, *flags.split()), cause)

    def test_a_path_is_quoted_where_the_kernel_would_cut_it(self):
        self.assertEqual(cli.text(*DRY_RUN, "-s", "/run/voilà/mc.sock", env=PLAIN_LOCALE),
                         'unix_socket="/run/voilà/mc.sock" port=0\n')

    def test_promises_that_would_be_broken_are_refused_by_name(self):
        for flags, name in [
            ("-o modern,ext_path=/x:1G", "-o ext_path"), ("-do drop_privileges", "drop_privileges"),
            ("-o proxy_config=routelib", "-o proxy_config"), ("-o proxy_arg=x", "-o proxy_arg"),
            ("-l proto[proxy]:127.0.0.1", "-l proto[proxy]:127.0.0.1"),
        ]:
            self.assertIn(f"{name} is not supported", cli.error(*DRY_RUN, *flags.split()))

    def test_a_prefix_chooses_the_protocol(self):
        for flags, protocol, listen in [
            ("-l proto[ascii]:127.0.0.1", "ascii", "127.0.0.1"),
            ("-l proto[binary]:[::1]:7,proto[binary]:::1", "binary", "[::1]:7,::1"),
            ("-l proto[ascii]:127.0.0.1:7 -l ::1 -B ascii", "ascii", "127.0.0.1:7,::1"),
            ("-l proto[negotiating]:::1 -B ascii", "auto", "::1"),
        ]:
            self.assertEqual(parameters(*flags.split()), {"protocol": protocol, "listen": listen})
        self.assertIn("-B is ignored", notes("-B", "binary", "-l", "proto[ascii]:127.0.0.1"))

    def test_a_tag_is_only_a_label(self):
        for address in "tag[web]:::1", "tag_tools_:::1", "proto[negotiating]:tag[a:b]:::1":
            self.assertEqual(parameters("-l", address), {"listen": "::1"})
            self.assertIn(f"the tag in -l {address} is ignored", notes("-l", address))

    def test_no_address_gets_another_protocol_than_it_asks_for(self):
        for addresses, cause in [
            ("proto[ascii]:::1,proto[binary]:[::1]:7", "beside proto[ascii]:::1: all addresses"),
            ("proto[ascii]:::1,127.0.0.1", "same protocol"), ("::1,proto[binary]:*", "same proto"),
            ("proto[text]:::1", "write proto[ascii]:"), ("proto[ascii]127.0.0.1", "write proto"),
            ("proto_ascii_:::1", "the prefixes are"), ("tag[a]:proto[ascii]:::1", "then tag"),
            ("proto[ascii]:proto[binary]:::1", "at most once"), ("tag[a:::1", "the prefixes are"),
        ]:
            self.assertIn(cause, cli.error(*DRY_RUN, "-l", addresses))

    def test_mistakes_are_named(self):
        for flags, cause in [
            ("-m 2g", "'2g'"), ("-m -1", "'-1'"), ("-m", "-m needs a value"),
            ("-m 99999999999", "'99999999999'"), ("-p 65536", "65535"), ("-I 1.5m", "'1.5m'"),
            ("-f 1,25", "'1,25'"), ("-a 888", "'888'"), ("-B text", "'text'"), ("-q", "-q"),
            ("--nonsense", "--nonsense"), ("-o nonsense", "nonsense"), ("-l ,", "an address"),
            ("-o temporary_ttl", "needs a value"), ("-o lru_crawler=0", "takes no value"),
            ("-l 127.0.0.1 127.0.0.2", "'127.0.0.2'"), ("-l 127.0.0.1:x", 'port in "127.0.0.1:x"'),
            ("-l 127.0.0.1:0", "from 1 to 65535"), ('-s /a"b', "quotes"),
            ("-s /s -u no-such-user", "no such user"), ("--config /no/file", "/no/file"),
        ]:
            self.assertIn(cause, cli.error(*DRY_RUN, *flags.split()))


class FileCase(unittest.TestCase):
    def saved(self, content):
        path = Path(self.enterContext(tempfile.TemporaryDirectory())) / "m.conf"
        path.write_bytes(content)
        return "--config", path


class ConfigFile(FileCase):
    def test_debians_file_however_it_is_saved(self):
        original = DEBIAN.read_bytes()
        expected = parameters("--config", DEBIAN)
        self.assertEqual((expected["memory_mb"], expected["port"]), ("64", "11211"))
        self.assertEqual(expected["listen"].split(",")[0], "127.0.0.1")
        for content in [
            original.replace(b"\n", b"\r\n"), original.replace(b"\n", b"\r"),
            b"\xef\xbb\xbf" + original, original.replace(b" ", b"\t"), original.rstrip(),
            original.replace(b" ", "\N{NO-BREAK SPACE}".encode()),
            original.replace(b"\n", b" # caf\xe9's -S\n  "), original.replace(b"-m 64", b"-m64"),
            original.replace(b"-m 64", b'--memory-limit="64"'),
        ]:
            self.assertEqual(parameters(*self.saved(content)), expected)

    def test_quotes_and_several_flags_on_a_line(self):
        self.assertEqual(cli.text(*DRY_RUN, *self.saved(b"-M -s '/a #b'\\#c#d")),
                         'evictions=0 unix_socket="/a #b#c" port=0\n')

    def test_flags_win_over_the_file_wherever_they_stand(self):
        self.assertEqual(parameters("-m", 8, *self.saved(b"-m 64\n-c 5\n")),
                         {"memory_mb": "8", "max_conns": "5"})

    def test_an_error_names_its_line(self):
        for line in [b"-S -B ascii", b"-d -Z", b"-m lots", b"-m", b"m 64", b"-l 127.0.0.1:x",
                     b"-s '/a", "\N{EN DASH}S".encode(), b"--module /x", b"logfile /x -S",
                     b"-l ::1,proto[ascii]:127.0.0.1", b"-l tag[:::1"]:
            message = cli.error(*DRY_RUN, *self.saved(b"# one\r\n\r\n" + line + b"\r\n-c 5\r\n"))
            self.assertIn("m.conf:3: ", message.splitlines()[-1], line)

    def test_a_stray_quote_hides_no_line(self):
        self.assertIn("m.conf:1: a quote", cli.error(*DRY_RUN, *self.saved(b"-P '/x\n-S\n# '\n")))

    def test_a_backslash_continues_a_line(self):
        self.assertEqual(parameters(*self.saved(b"-m 8 \\\r\n  -c \\\n 5\n")),
                         {"memory_mb": "8", "max_conns": "5"})

    def test_control_characters_never_reach_the_terminal(self):
        for raw, shown in [(b"\x1b[2J", r"\x1b[2J"), (b"\x9b", r"\x9b"), (b"\xc2\x9b", r"\xc2\x9b"),
                           ("\N{RIGHT-TO-LEFT OVERRIDE}".encode(), r"\xe2\x80\xae")]:
            for line in b"-m %s", b"-B %s", b"-o %s", b"--%s", b"-s /s -u %s", b'PORT="%s"':
                self.assertIn(shown, cli.error(*DRY_RUN, *self.saved(line % raw)), line)
            self.assertIn(shown, cli.text(*DRY_RUN, *self.saved(b"-s /" + raw)))
            self.assertIn(shown, cli.error(*DRY_RUN, "--config", b"/no/" + raw))
        self.assertIn("/no/café", cli.error(*DRY_RUN, "--config", "/no/café", env=PLAIN_LOCALE))

    def test_utf16_is_refused_rather_than_misread(self):
        self.assertIn("UTF-16", cli.error(*DRY_RUN, *self.saved("#\n-S\n".encode("utf-16"))))


class Sysconfig(FileCase):
    RED_HAT = (b'PORT="11212"\nUSER="memcached"\nMAXCONN="10"\nCACHESIZE="32"\n'
               b'OPTIONS="-l 127.0.0.2 -I 2m"\n')
    EXPECTED = {"port": "11212", "max_conns": "10", "memory_mb": "32", "listen": "127.0.0.2",
                "item_size_max": "2m"}

    def test_red_hats_file_however_it_is_written(self):
        text = self.RED_HAT
        for content in [
            text, b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"), text.replace(b'"', b"'"),
            text.replace(b'"', b""), text.replace(b"\n", b" "), text.replace(b"\n", b" # it's\n"),
            b"; it's\nexport " + text, text.replace(b" -I", b" \\\n  -I"),
            text.replace(b" -I", b"\n-I"), b'OPTIONS="-l 0.0.0.0"\nPORT=1\n' + text,
            text.replace(b"OPTIONS", b"MEMCACHED_PARAMS"), text + b"LOGFILE=/var/log/$NAME\n",
            text.replace(b" -I", b" >> /var/log/m 2>&1 -I"), text.replace(b"2m", b"2m >/x &"),
            text.replace(b"2m", b"2m 2>&1 |/bin/logger -t m &"),
        ]:
            self.assertEqual(parameters(*self.saved(content)), self.EXPECTED, content)

    def test_options_win_over_variables_and_flags_over_both(self):
        file = self.saved(b'OPTIONS="-m 8 -c 5"\nCACHESIZE=16\nMAXCONN=6\nPORT=\n')
        self.assertEqual(parameters("-c", 7, *file), {"memory_mb": "8", "max_conns": "7"})

    def test_what_is_left_out_gets_a_note(self):
        said = notes(*self.saved(b'CACHESIZ=8\nOPTIONS="-v >> /x"\n'))
        self.assertRegex(said, "m.conf:1: CACHESIZ is ignored.*\n.*m.conf:2: the redirection")

    def test_an_error_names_its_line(self):
        for line, cause in [
            (b'CACHESIZE="$(echo 8)"', "nothing is expanded"), (b"PORT=`echo 7`", "or run"),
            (b'OPTIONS="-s /$HOME"', "nothing is expanded"), (b"CACHESIZE=2g", "2 MiB"),
            (b'OPTIONS="-Z"', "-Z needs"), (b'MISC_OPTS="-S"', "in OPTIONS"),
            (b"SASL_CONF_PATH=$HOME", "nothing is expanded"),
            (b"MAXCONN=0", "from 1"), (b'OPTIONS="-M', "not closed"), (b"-m 8", "in OPTIONS"),
        ]:
            message = cli.error(*DRY_RUN, *self.saved(b"USER=x\n\n" + line + b"\n# end\n"))
            self.assertRegex(message.splitlines()[-1], f"m.conf:3: .*{cause}")

    def test_other_files_are_not_taken_for_it(self):
        self.assertIn("none of PORT", cli.error(*DRY_RUN, *self.saved(b"ENABLE_MEMCACHED=yes\n")))
        self.assertIn("m.conf:2: a file of flags",
                      cli.error(*DRY_RUN, *self.saved(b'-d\nOPTIONS="-l 0.0.0.0"\n')))


class Protection(FileCase):
    """segcachectl is beside a mock of the gate, which prints what it is asked."""

    TLS = ("-Z", "-o", "ssl_chain_cert=/c")

    def setUp(self):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        shutil.copy(shutil.which("segcachectl"), folder)
        self.gate = folder / "segcache-gate"
        self.gate.write_text('#!/bin/sh\necho "gate: $* SASL_CONF_PATH=$SASL_CONF_PATH"\n')
        self.gate.chmod(0o755)
        self.enterContext(mock.patch.dict(os.environ, PATH=f"{folder}:{os.environ['PATH']}"))

    def test_a_login_fixes_the_protocol(self):
        text, binary = {"auth_file": "/p", "protocol": "ascii"}, {"sasl": "1", "protocol": "binary"}
        for flags, expected in [("-Y /p", text), ("--auth-file=/p -B ascii", text), ("-S", binary),
                                ("-B binary --enable-sasl", binary),
                                ("-S -Y /p", text | {"sasl": "0"})]:
            self.assertEqual(parameters(*flags.split()), expected)
        self.assertIn("-S is ignored", notes("-Y", "/p", "-S"))

    def test_what_memcached_refuses_is_refused(self):
        tls = " ".join(self.TLS)
        for flags, cause in [
            ("-Y /p -B binary", "ascii protocol"), ("-B auto -Y /p", "ascii protocol"),
            ("-S -B ascii", "binary protocol"), ("-S -B auto", "binary protocol"),
            ("-Z", "-Z needs -o ssl_chain_cert"), ("-l notls:127.0.0.1", "needs -Z"),
            (f"{tls},ssl_min_version=4", "'4'"), (f"{tls},ssl_min_version=tlsv1.2", "'tlsv1.2'"),
            (f"{tls},ssl_verify_mode=4", "from 0 to 3"), (f"{tls},ssl_keyformat=3", "in a file"),
            (f"{tls},ssl_bogus", "unknown"), (f"{tls} -l 127.0.0.1,notls:127.0.0.1", "overlaps"),
            (f"{tls} -l 0.0.0.0,notls:127.0.0.1", "overlaps"),
            (f"{tls} -l 127.0.0.1:7,notls:0.0.0.0:7", "overlaps"),
        ]:
            self.assertIn(cause, cli.error(*DRY_RUN, *flags.split()))

    def test_options_of_tls_become_parameters_with_absolute_paths(self):
        self.assertEqual(
            cli.text(*DRY_RUN, "--enable-ssl", "-u", "nobody", "-o", "ssl_chain_cert=c,ssl_key=/k,"
                     "ssl_ca_cert=a,ssl_verify_mode=2,ssl_min_version=3,ssl_keyformat=2",
                     "-l", "127.0.0.1,notls:127.0.0.1:7,notls:[::1]", cwd="/usr").split(),
            ["ssl_enabled=1", "ssl_chain_cert=/usr/c", "ssl_key=/k", "ssl_ca_cert=/usr/a",
             "ssl_verify_mode=2", "ssl_min_version=3", "gate_user=nobody",
             "listen=127.0.0.1,notls:127.0.0.1:7,notls:::1"])

    def test_the_others_get_a_note(self):
        for option in "ssl_ciphers=HIGH", "ssl_wbuf_size=64", "ssl_session_cache", "ssl_kernel_tls":
            self.assertIn(f"-o {option.split('=')[0]} is ignored", notes(*self.TLS, "-o", option))
        for old in "ssl_min_version=0", "ssl_min_version=1":
            self.assertEqual(parameters(*self.TLS, "-o", old)["ssl_min_version"], "2")
            self.assertIn("raised to 2", notes(*self.TLS, "-o", old))
        for option in "ssl_chain_cert=/c", "ssl_key=/k", "ssl_ca_cert=/a", "ssl_verify_mode=2":
            self.assertIn("needs -Z", cli.error(*DRY_RUN, "-o", option))
        self.assertIn("-s has no TLS", notes(*self.TLS, "-s", "/run/s"))
        self.assertNotIn("ignored", notes("-S", "-u", "nobody"))

    def test_prefixes_choose_the_check_of_client_certificates(self):
        tls = (*self.TLS, "-o", "ssl_ca_cert=/a")
        for flags, mode, listen in [
            ("-l mtls:proto[ascii]:tag_tools_:127.0.0.1:7", "2", "127.0.0.1:7"),
            ("-l mtls:::1,notls:tag[a]:[::1]:7 -o ssl_verify_mode=1", "2", "::1,notls:[::1]:7"),
            ("-l mtls:::1,127.0.0.1 -o ssl_verify_mode=3", "3", "::1,127.0.0.1"),
            ("-l btls:::1 -o ssl_verify_mode=2", "0", "::1"),
            ("-l btls:::1,127.0.0.1", None, "::1,127.0.0.1"),
        ]:
            found = parameters(*tls, *flags.split())
            self.assertEqual((found.get("ssl_verify_mode"), found["listen"]), (mode, listen))
        self.assertRegex(notes(*tls, "-l", "mtls:::1"), "gate: --check .*ssl_verify_mode=2")
        self.assertIn("-o ssl_verify_mode is ignored",
                      notes(*tls, "-o", "ssl_verify_mode=2", "-l", "btls:::1"))

    def test_no_prefix_leaves_an_address_with_other_protection_than_it_asks_for(self):
        tls = " ".join(self.TLS) + ",ssl_ca_cert=/a"
        for flags, cause in [
            (f"{tls} -l btls:::1,mtls:[::1]:7", "same check of client certificates"),
            (f"{tls} -l mtls:::1 -l 127.0.0.1", "same check"),
            (f"{tls},ssl_verify_mode=2 -l 127.0.0.1,btls:::1", "same check"),
            (f"{tls} -l proto[ascii]:mtls:::1", "the prefixes are"),
            (" ".join(self.TLS) + " -l mtls:::1", "needs -o ssl_ca_cert"),
            ("-l mtls:::1", "needs -Z"), ("-l btls:::1", "needs -Z"),
            ("-Y /p -l proto[binary]:::1", "-Y, which needs the ascii protocol"),
            ("-S -l proto[ascii]:::1", "-S, which needs the binary protocol"),
            ("-S -l proto[negotiating]:::1", "-S, which needs the binary protocol"),
        ]:
            self.assertIn(cause, cli.error(*DRY_RUN, *flags.split()))
        self.assertEqual(parameters("-S", "-l", "proto[binary]:::1,127.0.0.1")["protocol"],
                         "binary")

    def assert_is_known(self, *flags):
        """It is taken, or refused for a reason other than its name."""
        done = subprocess.run(["segcachectl", *DRY_RUN, *flags], capture_output=True, text=True)
        self.assertIn(done.returncode, (0, 2), flags)
        self.assertNotRegex(done.stderr, "is unknown|not a known flag|neither a flag|prefixes are",
                            flags)

    def test_every_flag_and_option_in_memcacheds_help_is_known(self):
        page = subprocess.check_output(["memcached", "-h"], text=True)
        letters = re.findall(r"^(-\w)\b", page, re.M)
        # It lists --napi_ids, and takes only --napi-ids.
        names = [name.replace("_", "-") for name in re.findall(r"^-\w,? +(--[\w-]+)", page, re.M)]
        options = re.findall(r"^ +- (\w+):", page, re.M)
        self.assertLessEqual({"-D", "--disable-watch", "ssl_key"}, {*letters, *names, *options})
        # These print a text in place of starting a server.
        for flag in {*letters, *names} - {"-h", "--help", "-i", "--license", "-V", "--version"}:
            self.assert_is_known(flag)
        for option in options:
            self.assert_is_known("-o", option)

    def test_every_prefix_in_memcacheds_help_is_taken(self):
        page = subprocess.check_output(["memcached", "-h"], text=True)
        entry = re.search(r"^-l,.*\n( .*\n)*", page, re.M)[0]
        prefixes = [f"{word}:" for word in re.findall(r"'(\w+)'", entry)]
        prefixes += re.findall(r"(?:-l |,)([a-z][^\s,]*:)127\.0\.0\.1", entry)
        self.assertIn("notls:", prefixes)
        for prefix in prefixes:
            found = parameters(*self.TLS, "-o", "ssl_ca_cert=/a", "-l", f"{prefix}127.0.0.1:7")
            self.assertEqual(found["listen"].removeprefix("notls:"), "127.0.0.1:7")

    def test_the_gate_judges_the_parameters_with_the_files_environment(self):
        file = self.saved(b'USER=nobody\nOPTIONS="-S -p 7"\nexport SASL_CONF_PATH=/etc/x\n')
        self.assertRegex(notes(*file), "gate: --check .*port=7 .*sasl=1 .*gate_user=nobody "
                                       ".*SASL_CONF_PATH=/etc/x\n")
        self.assertNotIn("gate:", notes())

    def test_a_password_file_for_sasl_reaches_the_gate_or_is_refused(self):
        self.gate.write_text('#!/bin/sh\necho "gate: $MEMCACHED_SASL_PWDB"\n')
        file = self.saved(b'OPTIONS="-l ::1"\nMEMCACHED_SASL_PWDB=/etc/x\n')
        self.assertEqual(notes(*file, "-S"), "gate: /etc/x\n")
        self.assertIn("MEMCACHED_SASL_PWDB needs -S", cli.error(*DRY_RUN, *file))

    def test_a_second_file_is_refused(self):
        self.assertIn("takes one file", cli.error(*DRY_RUN, *self.saved(b"-p 7\n") * 2))

    def test_its_refusal_ends_a_start_before_the_load(self):
        self.gate.write_text("#!/bin/sh\necho no such key >&2; exit 1\n")
        self.assertRegex(cli.error("start", "--module", "/bin/true", *self.TLS),
                         "no such key\n.*the module is not loaded\n$")


def completions(*words):
    script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1));'
              '_segcachectl "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"')
    return subprocess.check_output(
        ["bash", "-c", script, TOP / "tools/segcachectl/segcachectl.bash", "segcachectl", *words],
        text=True).split()


def options_of(command):
    return re.findall(r"^  (--[a-z-]+)", cli.text(command, "--help"), re.MULTILINE)


class Help(unittest.TestCase):
    def test_version(self):
        self.assertEqual(cli.text("--version"), "segcachectl " + (TOP / "VERSION").read_text())

    def test_every_command_has_help_that_fits_the_screen(self):
        self.assertLessEqual({"status", "get", "stop"}, set(cli.commands()))
        for command in cli.commands():
            page = cli.text(command, "--help")
            self.assertTrue(page.startswith(f"Usage: segcachectl {command}"), page)
            self.assertEqual(cli.text("help", command), page)
            self.assertLessEqual(max(map(len, (page + cli.text("-h")).splitlines())), 80)

    def test_the_man_page_has_every_command_and_option(self):
        page = (TOP / "Documentation/man/segcachectl.8").read_text().replace("\\-", "-")
        entries = re.findall(r'^\.T[PQ]\n\.B[IR]? "?([a-z]+)', page, re.MULTILINE)
        self.assertEqual(set(entries), set(cli.commands()))
        for command in cli.commands():
            for option in options_of(command):
                self.assertIn(option, page)

    def test_the_manual_has_every_flag(self):
        page = (TOP / "Documentation/migrating.rst").read_text()
        flags = re.findall(r"^  (-\w\b|[a-z_]+)", cli.text("start", "--help"), re.MULTILINE)
        self.assertLessEqual({"-m", "no_modern"}, set(flags))
        self.assertEqual([flag for flag in flags if not re.search(f"``{flag}[`* ]", page)], [])

    def test_completion_has_every_command_and_option(self):
        self.assertLessEqual(set(cli.commands()), set(completions("")))
        for command in cli.commands():
            self.assertLessEqual(set(options_of(command)), set(completions(command, "--")))
        self.assertEqual(completions("listen", "r"), ["remove"])
        self.assertEqual(completions("--json", "sl"), ["slabs"])
        self.assertEqual(completions("start", "--mem"), ["--memory-limit", "--memory-file"])

    def test_bad_usage_is_explained(self):
        for words, cause in [
            ("bogus", "no command 'bogus'"), ("get", "usage: segcachectl get KEY"),
            ("get a b", "usage:"), ("get a --ttl 1", "does not take --ttl"),
            ("set a b --ttl", "--ttl needs a value"), ("set a b --ttl 1h", "'1h'"),
            ("set a b --flags 4294967296", "4294967295"), ("set a -5", "put -- before"),
            ("get " + "k" * 251, "250 bytes"), (r"get --escaped a\x4", r"\xHH"),
            ("delete", "either a key or --prefix"), ("delete a --prefix b", "either"),
            ("delete --prefix=", "not 0"), ("touch a", "time to live"), ("incr a x", "'x'"),
            ("config a b=1", "not both"), ("listen add", "add ADDRESS"),
            ("listen add --id 1", "--id goes"), ("listen remove ::1 --id 1", "--id goes"),
            ("listen --netns /x", "--netns goes"), ("listen remove ::1 --netns /", "not a net"),
            ("listen add ::1 --netns /x --mode 7", "--mode goes"), ("listen remove --id x", "'x'"),
            ("watch bogus", "no event 'bogus'"), ("top --interval 0", "--interval"),
        ]:
            self.assertIn(cause, cli.error(*words.split()))

    def test_it_says_what_to_type(self):
        for words, right in [
            ("keys user:", "keys --prefix user:"), ("flush 10", "flush --delay 10"),
            ("keys a'b --json", r"keys --prefix 'a'\''b' --json"),
            ("slabs 5", "slabs --class 5"), ("lru 5", "lru --class 5"),
            ("top 0.5", "top --interval 0.5"), ("set k v 60", "set k v --ttl 60"),
            ("-m 64 -p 7", "start -m 64 -p 7"), ("--config=m", "start --config=m"),
            ("/etc/memcached.conf", "start --config /etc/memcached.conf"),
            ("start --dry-run /etc/memcached.conf", "start --dry-run --config /etc/memcached.conf"),
            ("start --dry-run memory_mb=64", "start --dry-run -m 64"),
            ("stats reset", "stats --reset"), ("flush_all", "flush"),
            ("refresh_certs", "reload"),
        ]:
            self.assertEqual(cli.error(*words.split()).partition("; type: ")[2],
                             f"segcachectl {right}\n")
        self.assertIn("'options segcache softirq=0'", cli.error(*DRY_RUN, "softirq=0"))
        self.assertIn("usage:", cli.error("set", "k", "two", "words"))
        self.assertIn("from 0 to 2592000", cli.error("flush", "--delay", "1h"))

    def test_output_that_cannot_be_written_is_an_error(self):
        with open("/dev/full", "wb") as full:
            done = subprocess.run(["segcachectl", "--help"], stdout=full, stderr=subprocess.PIPE)
        self.assertEqual(done.returncode, 2)
        self.assertIn(b"No space left", done.stderr)


if __name__ == "__main__":
    ktap.main()
