#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""segcachectl import."""

import contextlib
import os
import socket
import termios
import threading
import time
from pathlib import Path

from lib import DURATION, PATIENCE, binary, cli, daemon, module, saved, wait_until
from lib.bulk import BulkTest, counts, limit, look, put
from lib.cache import stat
from lib.certificates import CLIENT, SERVER, Identity
from lib.cli import running
from lib.client import Client

BINARY_SET = 1


class Importing(BulkTest):
    PORT = 11311

    @contextlib.contextmanager
    def memcached(self, *flags):
        with daemon.serving(["memcached", "-u", "root", "-l", "127.0.0.1", "-p", self.PORT, "-t", 1,
                             *flags], self.PORT), Client(self.PORT) as source:
            yield source

    def test_from_memcached(self):
        awkward = [b"a b", b"\0", b"\r\n", b"%41\xff\r", b"\n" * 186]
        longest = b" \0" * 125
        # In the long form the dump is more than the sockets hold.
        many = {f"key{number}": str(number) for number in range(300000 if DURATION else 1500)}
        client = self.restart(item_size_max="512k")
        client.set("key7", "live")
        with self.memcached() as source:
            source.set_many(many | {"k" * 250: "", "long": "x" * 400000, "huge": "x" * 600000})
            for key in awkward:
                put(source, key, key, "F4294967295", "T9000")
            source.command("md key1 I")
            with Client(self.PORT) as other:
                binary.exchange(other, binary.store(BINARY_SET, longest, b"v", flags=3, ttl=9000))
            report = cli.report("import", f"localhost:{self.PORT}", preexec_fn=limit)
            self.assertIn(b"fetch=no", source.command("me key2"))
        self.assertEqual(counts(report),
                         {"items": len(many) + 7, "skipped": 2, "present": 1, "too_large": 1})
        self.assertEqual(client.get_many(many),
                         {key: value.encode() for key, value in (many | {"key7": "live"}).items()})
        self.assertEqual(look(client, b"key1"), (b"1", {"f": "0", "t": "-1", "X": "", "W": ""}))
        self.assertEqual((client.get("k" * 250), client.get("long")), (b"", b"x" * 400000))

        items = {item.key: item for item in saved.decode(cli.run("save", "-").stdout)[1]}
        for key, value, flags in [*((key, key, 2**32 - 1) for key in awkward), (longest, b"v", 3)]:
            self.assertEqual(items[key][1:3], (value, flags))
            self.assertIn(items[key].expires - int(time.time()), range(9000 - 5 * PATIENCE, 9003))

        # segcache as the source: every key is read, and found to be there already.
        cli.run("listen", "add", self.folder / "socket")
        for address in ("127.0.0.1", self.folder / "socket"):
            self.assertEqual(counts(cli.report("import", address)),
                             dict.fromkeys(["skipped", "present"], len(many) + 8))

    def import_during(self, write, *options):
        """Hold it up at its first progress, which comes once it has listed the keys."""
        ours, theirs = self.held_terminal()
        with running("import", f"127.0.0.1:{self.PORT}", *options, stderr=theirs) as process:
            wait_until(lambda: Path(f"/proc/{process.pid}/syscall").read_text().startswith("1 0x2"),
                       "its progress")
            write()
            termios.tcflow(theirs, termios.TCOON)
            return process.wait(PATIENCE), os.read(ours, 4096).decode()

    def test_a_source_that_takes_writes_needs_a_bound(self):
        client = self.restart()
        with self.memcached() as source:
            for write in "set k 0 0 1\r\n2", "delete k", "incr k 1", "touch k 5", "md k I":
                source.set("k", "1")
                status, said = self.import_during(lambda: source.command(write))
                self.assertEqual((status, stat("total_items")), (2, 0), write)
                self.assertIn("--max-ttl", said)
            self.assertEqual(self.import_during(lambda: source.get("k"))[0], 0)
            client.command("flush_all")
            for key, ttl in ("ever", 0), ("long", 9000), ("brief", 300):
                source.set(key, "v", ttl=ttl)
            self.assertEqual(self.import_during(lambda: source.set("k", 3), "--max-ttl", 900)[0], 0)
        for key, most in (b"ever", 900), (b"long", 900), (b"brief", 301):
            self.assertIn(int(look(client, key)[1]["t"]), range(most - 3 * PATIENCE, most + 1))

    def test_a_login_and_tls(self):
        authority = Identity(self.folder, "authority")
        server, own = authority.issue("server", SERVER), authority.issue("own", CLIENT)
        both, passwords = self.folder / "both", self.folder / "passwords"
        both.write_bytes(own.chain.read_bytes() + own.key_bytes())
        passwords.write_text("ann:one\n")
        self.file.write_text("\ufeff#old:x\r\n" + passwords.read_text().replace("\n", "\r\n"))
        address, ca = f"127.0.0.1:{self.PORT}", ("--ca", authority.chain)
        client = self.restart()
        with self.memcached() as source:
            cli.run("import", address, "--login", self.file)
            self.assertEqual(source.stats()["cmd_set"], 0)
        with self.memcached("-Y", passwords, "-l", "notls:127.0.0.1:11312", "-Z", "-o",
                            f"ssl_chain_cert={server.chain},ssl_key={server.key},"
                            f"ssl_ca_cert={authority.chain},ssl_verify_mode=2"), \
                Client(11312) as source:
            source.set("auth", passwords.read_text().strip().replace(":", " "))
            source.set("k", bytes(100000))
            for options, advice in [((), "--tls"), (["--tls"], "--ca"), (ca, "--cert"),
                                    ((*ca, "--tls-name", "other"), "name .* does not match"),
                                    ((*ca, "--cert", both), "--login")]:
                self.assertRegex(cli.error("import", address, *options), advice)
            cli.run("import", address, *ca, "--cert", both, "--login", self.file)
        self.assertEqual(client.get("k"), bytes(100000))

    def test_what_goes_wrong_is_told(self):
        def serve(server, *replies):
            """Each reply but the first follows a request for a dump."""
            with server.accept()[0] as link, link.makefile("rb") as requests:
                link.sendall(replies[0])
                for reply in replies[1:]:
                    asked.append(next(line for line in requests if b"dump" in line).split()[-1])
                    link.sendall(reply)
                link.shutdown(socket.SHUT_WR)
                requests.read()

        def refusal(*script, options=()):
            with socket.create_server(("127.0.0.1", 0)) as server:
                thread = threading.Thread(target=serve, args=(server, *script), daemon=True)
                thread.start()
                return cli.error("import", f"127.0.0.1:{server.getsockname()[1]}", *options)

        asked, stats = [], b"STAT time 1\r\nEND\r\n"
        self.restart(dump_enabled=0)
        self.assertIn("refused", cli.error("import", f"127.0.0.1:{self.PORT}"))
        self.assertIn("metadump not allowed", cli.error("import", "127.0.0.1"))
        self.assertIn("memcached 1.6", refusal(stats + b"ERROR\r\n"))
        cut = (b"OK\r\nkey=a exp=-1\nkey=b exp=-1\nEND\r\n"
               b"VA 1 f0 t-1\r\n1\r\nVA 9 f0 t-1\r\ncut")
        self.assertIn("no item was imported", refusal(stats + b"MN\r\n", cut))
        self.assertEqual((self.client.get_many("ab"), asked.pop()), ({}, b"hash"))
        said = refusal(stats + b"MN\r\n", b"BUSY\r\n", b"BADCLASS\r\n", cut,
                       options=["--max-ttl", 900])
        self.assertRegex(said, "(?s)busy.*closed the connection; 1 of its items had been imported")
        self.assertEqual(asked, [b"hash", b"hash", b"all"])
        self.assertEqual(self.client.get_many("ab"), {"a": b"1"})


if __name__ == "__main__":
    module.main()
