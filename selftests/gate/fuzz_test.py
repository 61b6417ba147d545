# SPDX-License-Identifier: GPL-2.0
"""libFuzzer over what the gate parses itself: logins, and the password file."""

import base64
import os
import re
import struct
import subprocess
import tempfile
import unittest
from pathlib import Path

from lib import DURATION, SEED, gate, ktap
from lib.binary import Op, request
from lib.gate import login
from vm import BUILD

PROGRAMS = BUILD / "selftests" / "gate"
QUICK_RUNS = 10000

TEXT, SASL, STEPS = range(3)
SEPARATOR = b"\xfe"
# Cyrus SASL would leak memory over some of these.
NAMES = [b"", b" ", b"n", b" n", b"\t nn ", b"n\0n",
         *(b"n" * length for length in (512, 513, 1023, 1024, 8000))]
DIALOGUES = [
    (TEXT, login() + b"get key\r\n"),
    (TEXT, b"\nversion\r\nset k 0 0 3\nu p\r\nmn\r\n"),
    (TEXT, login("alice wrong") * 4 + b" set  k x y +5 noreply\r\n u p\0\r\n"),
    (TEXT, b"set k 0 0 1\r\nxyzset k 0 0 99999\r\n"),
    (TEXT, b"x" * 2047 + b"\r\n" + b"mn\n" * 32),
    (TEXT, login("x" * 16363) * 4),
    (SASL, request(Op.VERSION) + request(Op.SASL_LIST)
     + request(Op.SASL_AUTH, b"PLAIN", b"\0alice\0secret") + request(Op.NOOP)),
    (SASL, request(Op.SASL_AUTH, b"PLAIN", b"\0u@elsewhere\0p")
     + request(Op.SASL_AUTH, b"PLAIN", b"\0u\0p")),
    (SASL, request(Op.SASL_AUTH, b"LOGIN") + request(Op.SASL_STEP, b"LOGIN", b"alice")
     + request(Op.SASL_STEP, b"LOGIN", b"secret")),
    *[(SASL, request(Op.SASL_AUTH, b"LOGIN") + request(Op.SASL_STEP, b"LOGIN", name)
       + request(Op.SASL_STEP, b"LOGIN", b"word")) for name in NAMES],
    *[(SASL, request(Op.SASL_AUTH, b"PLAIN", b"\0" + name + b"\0word")
       + request(Op.SASL_AUTH, b"PLAIN", name + b"\0alice\0secret")) for name in NAMES],
    (SASL, request(Op.SASL_STEP, b"M" * 33) + request(Op.SASL_AUTH, b"PLAIN", bytes(16355))
     + request(Op.GET, b"key")),
]
FILES = [b"alice secret\nalice:secret\n", b"u a:b\n\r\nx:\n:y\nv:a b\r\nu:a:b",
         b"u p\nu:p\0\nu:pp\nuu:p\r\r\n", b"u p\nu:p\nnonsense\n"]


def scram(hash_name, size, user):
    """The server's part of the nonce is 24 bytes, which the fuzzer makes zeros."""
    return [b"SCRAM-" + hash_name, b"n,,n=%b,r=abc" % user,
            b"c=biws,r=abc%b,p=%b" % (base64.b64encode(bytes(24)), base64.b64encode(bytes(size)))]


def ntlm(user, proof_size):
    """The last message has two proofs, the domain, the user, the host and a session key."""
    table = body = b""
    for field in bytes(24), bytes(proof_size), b"d\0", user.decode().encode("utf-16-le"), b"", b"":
        table += struct.pack("<HHI", len(field), len(field), 64 + len(body))
        body += field
    return [b"NTLM", struct.pack("<8sII16x", b"NTLMSSP", 1, 0x207),
            b"NTLMSSP\0\3\0\0\0" + table + struct.pack("<I", 0x201) + body]


def exchanges(user):
    """Each mechanism of libsasl2-modules, up to its last step. Every proof is wrong."""
    return [
        [b"PLAIN", b"\0%b\0word" % user], [b"LOGIN", b"", user, b"word"], [b"ANONYMOUS", user],
        [b"CRAM-MD5", b"", user + b" " + b"0" * 32], ntlm(user, 24), ntlm(user, 60),
        [b"DIGEST-MD5", b"", b'username="%b",cnonce=a,cnonce=a' % user],
        *(scram(b"SHA-%d" % bits, 20 if bits == 1 else bits // 8, user)
          for bits in (1, 224, 256, 384, 512)),
        [b"SCRAM-SHA-1", b"y,a=%b,n=%b,r=abc,x=y" % (user, user), b"c=biws,r=abc,x=y,p=AAAA"]]


class Fuzz(unittest.TestCase):
    def fuzz(self, program, seeds):
        """A long run keeps its corpus for the next, and any run keeps an input that fails."""
        scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))
        gate.configure_sasl(scratch, mechanisms="")
        corpus = (PROGRAMS if DURATION else scratch) / f"{program}-corpus"
        corpus.mkdir(exist_ok=True)
        for number, seed in enumerate(seeds):
            (corpus / str(number)).write_bytes(seed)
        done = subprocess.run(
            [PROGRAMS / program, f"-seed={SEED}", "-timeout=60", "-verbosity=0", "-close_fd_mask=2",
             "-print_final_stats=1", "-malloc_limit_mb=64", f"-artifact_prefix={PROGRAMS}/",
             f"-max_total_time={DURATION}" if DURATION else f"-runs={QUICK_RUNS}", corpus],
            capture_output=True, text=True, errors="replace",
            env=os.environ | {"SASL_CONF_PATH": str(scratch)})
        self.assertEqual(done.returncode, 0, done.stderr[-8000:])
        ktap.comment(re.search(r"number_of_executed_units: (\d+)", done.stderr)[1] + " inputs")

    def test_logins(self):
        steps = [(STEPS, SEPARATOR.join(exchange))
                 for user in (b"alice", b"nobody", b" ") for exchange in exchanges(user)]
        self.fuzz("fuzz-logins", [bytes([form, 2]) + data for form, data in DIALOGUES + steps])

    def test_the_password_file(self):
        self.fuzz("fuzz-passwords", FILES)


if __name__ == "__main__":
    ktap.main()
