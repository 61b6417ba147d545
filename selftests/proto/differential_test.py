# SPDX-License-Identifier: GPL-2.0
"""Random requests, split at random, must get the same replies as from memcached.

PERMITTED DIFFERENCES from memcached 1.6.45. This is the whole list. If the memcached on the PATH
is older, what it lacks or does otherwise is left out too: see the callers of since().

Masked in the replies, by Server:
- CAS values that a server chose are compared by the order in which they first appear.
- Seconds left (t) are compared to the nearest 1000, as the two clocks tick at different moments.
- Seconds idle (l) must be no more than the round has lasted. Whether a hit restarts them depends
  on when each server's maintainer runs, so the class IdleTime compares that at rest.
- memcached may pad a number that has become shorter. So counters have keys of their own,
  which are not appended to, and whose size (s) and history (h, W, X, Z) are not asked for.
- The version.

Never sent, by Requests:
- What Documentation/compatibility.rst lists as differing on purpose or as absent. The class
  OnPurpose has both servers' replies to those that are a matter of a few lines.
- A counter of 2^63 or more. memcached then looks for a minus sign past the end of the value,
  and refuses it if the chunk once held one. The text and binary suites cover wrapping.
- stats, me and dumps, whose figures describe the implementation. Some counts are compared after
  each round, and the classes Counts and Dumps compare more.

Sent to memcached alone:
- After a flush, requests that remove every key, as an item used in that second may outlive it.
"""

import base64
import random
import re
import threading
import time
import unittest

from lib import DURATION, SEED, binary, daemon, ktap, wait_until
from lib.binary import Op
from lib.client import Client, storage_command
from lib.dialogue import BAD_FORMAT, replies_to, wire
from vm import Guest
from vm.references import MEMCACHED_VERSION as REFERENCE

ROUNDS = 12
BATCHES_PER_ROUND = 40
REQUESTS_PER_BATCH = 25

# Seconds by which a span on a server's clock may exceed ours: it is rounded, and ticks late.
CLOCK_LAG = 2

LONGEST = b"w" * 250
WORDS = [b"a", b"bb", b"key:3", b"\xff\x01", LONGEST]
COUNTERS = [b"n1", b"n2"]
TTLS = [0, 0, 10000, 20000, 2592000]
NEGATIVE_TTLS = [-1, 4000000000, 2**32 - 1]
PAST = 2592001
# CAS values from this one up are given with E. Neither server counts that far.
OWN_CAS = 1 << 40

# The counts that no request changes in one server alone. The class Counts has the others.
COUNTS = "cmd_flush cmd_meta incr_hits decr_hits cas_hits cas_misses cas_badval".split()


def since(release):
    """Tell whether the running memcached is that release or a later one."""
    def numbers(text):
        return [int(number) for number in re.findall(r"\d+", text)[:3]]
    return numbers(version) >= numbers(release)


def setUpModule():
    global guest, memcached_port, version
    memcached_port = daemon.free_port()
    unittest.enterModuleContext(daemon.serving(
        ["memcached", "-u", "nobody", "-l", "127.0.0.1", "-p", memcached_port, "-t", 1, "-m", 256],
        memcached_port))
    with Client(memcached_port) as client:
        version = client.command("version").split()[1].decode()
    ktap.comment(f"comparing with memcached {version}" +
                 ("" if version == REFERENCE else f", though the reference is {REFERENCE}"))
    guest = unittest.enterModuleContext(Guest("stock", cpus=1, ports=[11211]))
    guest.load(listen="0.0.0.0", memory_mb=256)
    unittest.addModuleCleanup(guest.unload)


class Server:
    """A text and a binary connection, whose replies come back masked."""

    def __init__(self, test, port):
        self.text = test.enterContext(Client(port))
        self.text.command("mn")
        self.binary = test.enterContext(Client(port))
        self.survivors = [*WORDS, *COUNTERS, b"k", b"no"] if port == memcached_port else []
        self.flush()

    def flush(self):
        self.flushed_at = time.monotonic()
        self.cas_values = []
        assert replies_to(self.text, self.text_flush() + b"stats reset\r\n") == "OK / RESET"

    def text_flush(self, line=b"flush_all\r\n"):
        return line + b"".join(b"delete %s noreply\r\n" % key for key in self.survivors)

    def binary_flush(self, request):
        return request + b"".join(binary.store(Op.SETQ, key, b"", ttl=PAST)
                                  for key in self.survivors)

    def cas(self, back):
        """Return a CAS value seen recently, or one that no item has."""
        return self.cas_values[-back] if back <= len(self.cas_values) else 1 << 60

    def mask_cas(self, cas):
        if cas and cas not in self.cas_values:
            self.cas_values.append(cas)
        return self.cas_values.index(cas) + 1 if 0 < cas < OWN_CAS else cas

    def counts(self):
        stats = self.text.stats()
        return {name: stats[name] for name in COUNTS}

    def mask_flag(self, flag):
        if re.fullmatch(rb"c\d+", flag):
            return b"c%d" % self.mask_cas(int(flag[1:]))
        if re.fullmatch(rb"t\d+", flag):
            return b"t%d" % round(int(flag[1:]), -3)
        if re.fullmatch(rb"l\d+", flag):
            assert int(flag[1:]) <= time.monotonic() - self.flushed_at + CLOCK_LAG, flag
            return b"l"
        return flag

    @staticmethod
    def mask_value(value):
        return value.rstrip(b" ") if re.fullmatch(rb"\d+ +", value) else value

    def read_text(self):
        replies = []
        while (words := self.text.line().split(b" ")) != [b"MN"]:
            if words[0] == b"VALUE":
                words[3] = self.mask_value(self.text.read(int(words[3]) + 2)[:-2])
                words[4:] = [self.mask_cas(int(cas)) for cas in words[4:]]
            elif words[0] == b"VA":
                words[2:] = map(self.mask_flag, words[2:])
                words[1] = self.mask_value(self.text.read(int(words[1]) + 2)[:-2])
            elif words[0] == b"VERSION":
                del words[1]
            elif len(words[0]) == 2:
                words[1:] = map(self.mask_flag, words[1:])
            replies.append(words)
        return replies

    def read_binary(self):
        return [reply._replace(cas=self.mask_cas(reply.cas),
                               value=reply.opcode != Op.VERSION and self.mask_value(reply.value))
                for reply in binary.read_batch(self.binary)]

    def run(self, requests, is_binary, rng):
        client = self.binary if is_binary else self.text
        data = b"".join(requests) + (binary.END_OF_BATCH if is_binary else b"mn\r\n")
        cuts = sorted(rng.sample(range(1, len(data)), rng.randrange(4)))

        def send():
            for start, end in zip([0, *cuts], [*cuts, len(data)]):
                client.send(data[start:end])
                time.sleep(0.002)
        sender = threading.Thread(target=send)
        sender.start()
        try:
            return self.read_binary() if is_binary else self.read_text()
        finally:
            sender.join()


class Requests(random.Random):
    """The same seed gives each server the same requests, but for its own CAS values."""

    def __init__(self, seed, server):
        super().__init__(seed)
        self.server = server

    def chance(self, probability):
        return self.random() < probability

    def key(self):
        return self.choice(WORDS + COUNTERS)

    def value(self, key):
        if key in COUNTERS:
            return b"%d" % self.choice([0, 9, 10, 1000, 2**62])
        size = self.choice([16300, 16400, 70000] if self.chance(0.02) else [0, 3, 8, 90, 1000])
        return b"v" + self.randbytes(size + self.randrange(9)) if size else b""

    def amount(self):
        return self.choice([0, 1, 1, 7, 995, 2**40])

    def client_flags(self):
        return self.choice([0, 0, 1, 12345, 2**32 - 1])

    def ttl(self, past=NEGATIVE_TTLS):
        return self.choice(past if self.chance(0.05) else TTLS)

    def new_ttl(self):
        """Return a TTL for a command other than a classic store."""
        return self.ttl(past=[-1])

    def own_cas(self):
        return self.some(f"E{OWN_CAS + self.randrange(1000)}") if since("1.6.27") else []

    def mode(self, *names):
        name = self.choice(names)
        return "M" + (name if since(REFERENCE) and self.chance(0.3) else name[0])

    def cas(self):
        return self.server.cas(self.choice([1, 1, 2, 3, 1 << 30]))

    def line(self, *words):
        words = [word if isinstance(word, bytes) else str(word).encode() for word in words]
        return self.choice([b" ", b" ", b"  "]).join(words) + self.choice([b"\r\n", b"\r\n", b"\n"])

    def noreply(self):
        return ["noreply"] if self.chance(0.2) else []

    def some(self, *flags):
        return [flag for flag in flags if self.chance(0.35)]

    def meta(self, verb, key, *first, flags, last=()):
        """Return a meta command's line with `flags` in any order, and then `last`."""
        flags = flags + self.some(f"O{self.randrange(1000)}", "Pproxy")
        if len(key) < 100 and self.chance(0.1):
            key, flags = base64.b64encode(key), flags + ["b"]
        self.shuffle(flags)
        return self.line(verb, key, *first, *flags, *last)

    def classic_get(self):
        verb = self.choice([["get"], ["gets"], ["gat", self.new_ttl()], ["gats", self.new_ttl()]])
        return self.line(*verb, *(self.key() for _ in range(self.choice([1, 1, 2, 8, 9, 20]))))

    def classic_store(self):
        key = self.key()
        verb = self.choice(["set", "set", "add", "replace", "cas"] +
                           (["append", "prepend"] if key in WORDS else []))
        return storage_command(verb, key, self.value(key), self.client_flags(), self.ttl(),
                               *([self.cas()] if verb == "cas" else []), *self.noreply())

    def classic_update(self):
        return self.line(*self.choice([
            ["incr", self.key(), self.amount()], ["decr", self.key(), self.amount()],
            ["touch", self.key(), self.new_ttl()], ["delete", self.key()],
            ["delete", self.key(), self.choice([0, 5]) if since(REFERENCE) else 0],
        ]), *self.noreply())

    def classic_other(self):
        if self.chance(0.07):
            return self.server.text_flush(self.line("flush_all"))
        return self.line(*self.choice([
            ["version"], ["verbosity", 0], ["bogus", "a"], ["GET", "a"],
            ["incr", self.key(), "x"], ["touch", self.key(), "x"], ["gat", "x", "a"],
            ["delete", "k" * 251], ["mg", "a", "z"], ["mg", "a", "v", "v"], ["mg", "a", "Tx"],
            ["mg", "absent", "O" * 33], ["ma", "n1", "MX"], ["set", "a", 0, 0, -1],
        ]))

    def malformed(self):
        """Return a request whose error, or what becomes of its value, is as in the reference."""
        key = self.key()
        if self.chance(0.2):
            return self.line(*self.choice([
                [], ["m"], ["x", "y"], ["get"], ["gat"], ["set"], ["set", key, 0, 0], ["delete"],
                ["incr", key], ["touch", key], ["mg"], ["ms", key], ["md"], ["ma"], ["me"],
                ["verbosity"], ["lru"], ["slabs"], ["me", "absent", "z", "z"], ["ms", key, "x"],
                ["mg", key, "!"], ["md", key, "~"], ["ma", key, b"\xff"]]))
        if self.chance(0.2):
            return self.line(*self.choice([
                ["set", key, "x", 0, 2], ["add", key, 0, 1.5, 2], ["append", key, -1, 0, 2],
                ["cas", key, 0, 0, 2], ["cas", key, 0, 0, 2, "x"], ["set", "k" * 251, 0, 0, 2],
                ["ms", key, 2, "M"], ["ms", key, 2, "Mset"]])) + b"mn\r\n"
        verb = self.choice(["mg", "ms", "md", "ma"])
        key, flags = self.choice([("k" * 251, "q"), ("absent", "O" * 33), ("k", "b")] + [
            (key, flags) for flags in ("z", "1", "_", "q q", "T", "T1.5", "Nx", "Rx",
                                       "C-1", "Ex", "Fx", "F4294967296", "Dx", "Jx",
                                       "c f h k l s t u v x I L P O D1 J1 F1 R1 q")])
        if verb == "ms":
            return self.line(verb, key, 2, flags) + b"mn\r\n"
        return self.line(verb, key, flags)

    def meta_get(self):
        key = self.key()
        flags, last = self.some("c", "f", "l", "t", "q", "u"), []
        if self.chance(0.7):
            flags.append("v")
        if key in WORDS:
            flags += self.some("h", "s")
            if self.chance(0.3):
                flags += self.some("N10000", "R15000") + self.own_cas()
        if since("1.6.40") and self.chance(0.4):
            flags += self.some(f"C{self.cas()}")
        if self.chance(0.2):
            last = [f"T{self.choice(TTLS)}"] + ([] if "t" in flags else self.some("t"))
        return self.meta("mg", key, flags=flags, last=last)

    def meta_set(self):
        key = self.key()
        value = self.value(key)
        flags = self.some("c", "q", f"F{self.client_flags()}", f"T{self.new_ttl()}",
                          f"C{self.cas()}") + self.own_cas()
        if self.chance(0.5):
            flags.append(self.mode("Set", "E", "Replace",
                                   *(["Append", "Prepend"] if key in WORDS else [])))
        if key in WORDS:
            flags += self.some("I")
        if since("1.6.20"):
            flags += self.some("s", f"N{self.new_ttl()}")
        return self.meta("ms", key, len(value), flags=flags) + value + b"\r\n"

    def meta_delete(self):
        key = self.key()
        flags = self.some("q", f"C{self.cas()}", f"T{self.new_ttl()}") + self.own_cas()
        if key in WORDS and self.chance(0.5):
            flags.append("I")
        if since("1.6.27"):
            flags += self.some("x", f"F{self.client_flags()}")
        return self.meta("md", key, flags=flags)

    def meta_delta(self):
        key = self.key()
        flags = self.some("v", "t", "c", f"D{self.amount()}", f"J{self.amount()}",
                          f"C{self.cas()}", self.mode("Incr", "+", "Decr", "-"))
        if key in COUNTERS and self.chance(0.7):
            flags += self.some("N10000")
        if since(REFERENCE) or "N10000" not in flags:
            flags += self.some("q")
        return self.meta("ma", key, flags=flags)

    def meta_echo(self):
        return self.line(self.choice(["mg", "md", "ma"]), self.choice([b"absent", LONGEST]), "k")

    def text(self):
        return self.choice([self.classic_get, self.classic_store, self.meta_get] * 4 +
                           [self.classic_update, self.meta_set, self.meta_delta] * 3 +
                           [self.meta_delete, self.meta_delete, self.meta_echo,
                            self.classic_other] +
                           ([self.malformed] if since(REFERENCE) else []))()

    def binary(self):
        key, ttl = self.key(), self.ttl(past=[PAST])
        tag = {"opaque": self.randrange(1 << 16)}
        guarded = tag | {"cas": self.cas() if self.chance(0.2) else 0}
        kind = self.randrange(20)
        if kind < 5:
            return binary.request(self.choice([Op.GET, Op.GETQ, Op.GETK, Op.GETKQ]), key, **tag)
        if kind < 7:
            return binary.timed(self.choice([Op.TOUCH, Op.GAT, Op.GATQ, Op.GATK, Op.GATKQ]),
                                key, ttl, **tag)
        if kind < 12:
            opcode = self.choice([Op.SET, Op.SETQ, Op.ADD, Op.ADDQ, Op.REPLACE, Op.REPLACEQ])
            return binary.store(opcode, key, self.value(key), self.client_flags(), ttl, **guarded)
        if kind < 14:
            key = self.choice(WORDS)
            return binary.request(self.choice([Op.APPEND, Op.APPENDQ, Op.PREPEND, Op.PREPENDQ]),
                                  key, self.value(key), **guarded)
        if kind < 17:
            creates = key in COUNTERS and self.chance(0.5)
            return binary.delta(self.choice([Op.INCR, Op.INCRQ, Op.DECR, Op.DECRQ]), key,
                                self.amount(), self.amount(),
                                self.choice(TTLS) if creates else binary.NO_VIVIFY, **guarded)
        if kind < 19:
            return binary.request(self.choice([Op.DELETE, Op.DELETEQ]), key, **guarded)
        opcode = self.choice([Op.NOOP, Op.VERSION, Op.FLUSH, Op.FLUSHQ, 0x7f])
        request = binary.request(opcode, **tag)
        return self.server.binary_flush(request) if opcode in (Op.FLUSH, Op.FLUSHQ) else request


def brief(items):
    return "\n".join(f"    {repr(item).replace(LONGEST.decode(), 'w...'):.150}" for item in items)


class Differential(unittest.TestCase):
    def run_batch(self, server, seed):
        requests = Requests(seed, server)
        is_binary = requests.chance(0.3)
        batch = [requests.binary() if is_binary else requests.text()
                 for _ in range(REQUESTS_PER_BATCH)]
        return batch, server.run(batch, is_binary, requests)

    def run_round(self, ours, theirs, seed):
        ours.flush()
        theirs.flush()
        for number in range(BATCHES_PER_ROUND):
            batch, wanted = self.run_batch(theirs, f"{seed}/{number}")
            _, got = self.run_batch(ours, f"{seed}/{number}")
            if got != wanted:
                same = next((at for at, pair in enumerate(zip(got, wanted)) if pair[0] != pair[1]),
                            min(len(got), len(wanted)))
                self.fail(f"batch {seed}/{number}:\n{brief(batch)}\nboth:\n{brief(got[:same])}\n"
                          f"segcache:\n{brief(got[same:][:3])}\n"
                          f"memcached:\n{brief(wanted[same:][:3])}")
        self.assertEqual(ours.counts(), theirs.counts(), f"round {seed}")

    def compare(self, softirq):
        guest.run(f"echo {softirq} >/sys/module/segcache/parameters/softirq")
        ours, theirs = Server(self, guest.port()), Server(self, memcached_port)
        deadline = time.monotonic() + DURATION / 2
        rounds = 0
        while rounds < ROUNDS or time.monotonic() < deadline:
            self.run_round(ours, theirs, f"{SEED}/{softirq}/{rounds}")
            self.assertEqual(ours.text.stats()["softirq_runs"] > 0, bool(softirq))
            rounds += 1
        ktap.comment(f"{rounds * BATCHES_PER_ROUND * REQUESTS_PER_BATCH} requests")

    def test_answered_by_workers(self):
        self.compare(softirq=0)

    def test_answered_in_softirq(self):
        self.compare(softirq=1)


class Both(unittest.TestCase):
    """Fixed requests, for which the running memcached vouches for what is expected."""

    def setUp(self):
        self.servers = {"memcached": Server(self, memcached_port),
                        "segcache": Server(self, guest.port())}

    def check(self, lines, expected):
        for name, server in self.servers.items():
            self.assertEqual(replies_to(server.text, wire(lines)), expected, f"{name}: {lines}")


class Numbers(Both):
    def test_malformed_ones_in_tuning_commands(self):
        for command in ("slabs automove", "slabs automove window", "lru_crawler sleep",
                        "lru_crawler tocrawl", "verbosity"):
            self.check(f"{command} invalid / {command} -1", f"{BAD_FORMAT} / {BAD_FORMAT}")
        for command in "slabs automove ratio", "lru temp_ttl", "lru tune 1 1 1", "cache_memlimit":
            self.check(f"{command} invalid", "ERROR")

    def test_a_binary_time_is_never_negative(self):
        for server in self.servers.values():
            binary.exchange(server.binary, binary.store(Op.SET, b"k", b"x", ttl=2**32 - 1))
        self.check("mg k", "HD")


class OnPurpose(Both):
    """Rows of Documentation/compatibility.rst. Other releases than the reference have their own."""

    def differ(self, lines, memcached, segcache):
        for name, pattern in ("memcached", memcached), ("segcache", segcache):
            if name == "segcache" or version == REFERENCE:
                self.servers[name].flush()
                self.assertRegex(replies_to(self.servers[name].text, wire(lines)),
                                 f"^{pattern}$", f"{name}: {lines}")

    def test_what_older_releases_took_still_works(self):
        self.differ("gat 10", BAD_FORMAT, "END")
        self.differ(" get k", "ERROR", "END")
        self.differ("incr k +1", "CLIENT_ERROR .*", "NOT_FOUND")
        self.differ("touch k 2147483648 / mg k T4294967295", "CLIENT_ERROR .* / CLIENT_ERROR .*",
                    "NOT_FOUND / EN")
        self.differ("ms k 1 / x / me aw== b", "HD / EN", "HD / ME aw== .*")

    def test_surplus_arguments_are_refused(self):
        self.differ("set k 0 0 1 / 1 / delete k b c d e / mg k", "STORED / DELETED / EN",
                    "STORED / ERROR / HD")
        self.differ("set k 0 0 1 a b / 1 / incr k 1 a b", "STORED / 2", "ERROR / ERROR")

    def test_a_refused_request_changes_nothing(self):
        self.differ(f"ms k 1 / 1 / ma k {'O' * 33} / mg k v", "HD / CLIENT_ERROR .* / VA 1 / 2",
                    "HD / CLIENT_ERROR .* / VA 1 / 1")

    def test_the_value_of_a_malformed_store_is_never_run(self):
        self.differ("ms k 7 ! / version", f"{BAD_FORMAT} / VERSION .*", BAD_FORMAT)

    def test_the_first_fault_is_named(self):
        self.differ("mg k Tx z", "CLIENT_ERROR invalid flag", "CLIENT_ERROR bad token .*")

    def test_ms_takes_as_many_flags_as_the_others(self):
        self.differ("ms k 1 c f h k l s t u v x I L P O D1 J1 F1 R1 / x", "CLIENT_ERROR .*",
                    "HD .*")

    def test_no_item_has_a_cas_of_0(self):
        self.differ("ms k 1 / 1 / ma k E0 c / md k I E0 / mg k c", "HD / HD c0 / HD / HD c0 X W",
                    r"HD / HD c[1-9]\d* / HD / HD c[1-9]\d* X W")

    def test_k_echoes_the_key_as_it_was_asked_for(self):
        self.differ("ms aw== 1 b / x / mg k k", "HD / HD kaw== b", "HD / HD kk")

    def test_R_looks_at_the_ttl_before_T(self):
        self.differ("ms k 1 T1000 / x / mg k T100 R200", "HD / HD W", "HD / HD")

    def test_T_of_ma_always_holds(self):
        self.differ("ms k 1 / 9 / ma k T1000 / mg k t", "HD / HD / HD t-1", r"HD / HD / HD t\d+")
        self.differ("ma k T0 N1000 / mg k t", r"HD / HD t\d+", "HD / HD t-1")

    def test_E_of_ma_always_holds(self):
        self.differ("ma k N0 E1 c / ma k E2 c / ma k D9 E999999999999 / mg k c",
                    r"HD c1 / HD c2 / HD / HD c\d+(?<!c999999999999)",
                    "HD c1 / HD c2 / HD / HD c999999999999")

    def test_t_after_a_negative_T_is_0(self):
        self.differ("ms k 1 / x / mg k T-1 t", r"HD / HD t\d{10}", "HD / HD t0")


class Counts(Both):
    """Each case starts with the key k, which holds 1."""

    NAMES = re.compile(r"cmd_(get|set|touch)|(get|touch|delete|incr|decr|cas)_(hits|misses|badval)")

    def counted(self, server, lines):
        server.flush()
        replies_to(server.text, wire("ms k 1 / 1 / stats reset / " + lines))
        return {name for name, count in server.text.stats().items()
                if self.NAMES.fullmatch(name) and count}

    def test_the_same(self):
        for lines in ("get {}", "gat 0 {}", "touch {} 0", "delete {}", "incr {} 1", "decr {} 1",
                      "add {} 0 0 1 / 2", "append {} 0 0 1 / 2", "cas {} 0 0 1 0 / 2", "mg {} v",
                      "mg {} u", "ms {} 1 / 2", "ms {} 1 C0 / 2", "md {}", "md {} C0", "ma {}",
                      "ma {} MD", "me {}"):
            for key in "k", "no":
                theirs, ours = (self.counted(server, lines.format(key))
                                for server in self.servers.values())
                self.assertEqual(ours, theirs, lines.format(key))

    def test_segcache_counts_what_a_request_found(self):
        for lines, theirs, ours in [
                ("mg no N0", {"cmd_get", "get_hits"}, {"cmd_get", "get_misses"}),
                ("mg no T0", {"cmd_get", "get_misses"}, {"cmd_touch", "touch_misses"}),
                ("ma no N0", set(), {"incr_misses"}), ("md k I", set(), {"delete_hits"}),
                ("md k x", {"delete_hits"}, {"delete_hits"})]:
            self.assertEqual(self.counted(self.servers["segcache"], lines), ours, lines)
            if version == REFERENCE:
                self.assertEqual(self.counted(self.servers["memcached"], lines), theirs, lines)


class Dumps(Both):
    @staticmethod
    def dump(server, command, last):
        """Return the lines, without the OK that memcached has put first since 1.6.43."""
        def first_line():
            line = server.text.command(f"lru_crawler {command} hash")
            return not line.startswith(b"BUSY") and line
        lines = [wait_until(first_line, "the crawler to be free"), *server.text.lines_until(last)]
        return sorted(line for line in lines if line != b"OK")

    def test_they_name_the_same_items(self):
        self.check("ms a 1 F7 / x / ms b%/\xff 0 /  / ms YSBi 1 b / x / mg a / ms dead 1 T-1 / x",
                   "HD / HD / HD / HD / HD")
        fields = [b"key", b"exp", b"fetch"] + ([b"flags"] if since(REFERENCE) else [])
        for name, server in self.servers.items():
            items = [dict(field.split(b"=") for field in line.split())
                     for line in self.dump(server, "metadump", b"END")]
            self.assertEqual([[item[field] for field in fields] for item in items],
                             [item[:len(fields)] for item in ([b"a", b"-1", b"yes", b"7"],
                                                              [b"a%20b", b"-1", b"no", b"0"],
                                                              [b"b%25%2F%FF", b"-1", b"no", b"0"])],
                             name)
            if since("1.6.19"):
                self.assertEqual(self.dump(server, "mgdump", b"EN"),
                                 [b"mg YSBi b", b"mg a", b"mg b%/\xff"], name)


class IdleTime(Both):
    RESTART_IT = ["set {0} 0 0 1 / 2", "append {0} 0 0 1 / 2", "add {0} 0 0 1 / 2", "incr {0} 1",
                  "ma {0} MD", "get {0} / get {0}", "mg {0} / touch {0} 0"]
    LEAVE_IT = ["get {0}", "touch {0} 0", "mg {0} u / mg {0} u", "md {0} I", "md {0} C0",
                "cas {0} 0 0 1 0 / 2"]

    @staticmethod
    def idle(server, key):
        return int(server.text.command(f"mg {key} l u").split()[1][1:])

    def restarted(self, server, cases):
        """Return the cases whose keys are less idle than "last", which was stored after them."""
        while True:
            last = self.idle(server, "last")
            found = [lines for key, lines in cases.items() if self.idle(server, key) < last]
            if self.idle(server, "last") == last:
                return found

    def test_what_restarts_it(self):
        cases = {f"k{at}": lines for at, lines in enumerate(self.RESTART_IT + self.LEAVE_IT)}
        for server in self.servers.values():
            server.text.set_many(dict.fromkeys([*cases, "last"], 1))
        for name, server in self.servers.items():
            wait_until(lambda: self.idle(server, "last") >= 3, f"{name}'s items to age")
            self.assertLessEqual(self.idle(server, "last"),
                                 time.monotonic() - server.flushed_at + CLOCK_LAG)
            for key, lines in cases.items():
                replies_to(server.text, wire(lines.format(key)))
            # A second hit in COLD takes effect when the maintainer next wakes.
            wait_until(lambda: set(self.restarted(server, cases)) >= set(self.RESTART_IT),
                       f"{name} to restart the idle times")
            self.assertEqual(self.restarted(server, cases), self.RESTART_IT, name)


if __name__ == "__main__":
    ktap.main()
