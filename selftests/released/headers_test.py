# SPDX-License-Identifier: GPL-2.0
"""The released constants and struct layouts of uapi/ still hold, on every ABI that is tested."""

import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import released
from lib import ktap
from vm import TOP

# These count the others, and so they grow.
COUNTS = r"__SEGCACHE_\w+|SEGCACHE_CMD_MAX|SEGCACHE_A_LAST|SEGCACHE_ABI_VERSION"

PRELUDE = """
#include <stddef.h>
#include <stdio.h>
#define FIELD(type, name) (((struct type *)0)->name)
#define SAME_TEXT(macro, text) !__builtin_strcmp(macro, text)
#define HAS_TYPE(value, type) __builtin_types_compatible_p(__typeof__(value), type)
"""


def compile_c(compiler, source, *options):
    return subprocess.run([*compiler, f"-I{TOP}/uapi", *options, "-xc", "-"], input=source,
                          text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def observe(folder):
    """Return what the headers in `folder` define, as lines of C that assert it."""
    headers = sorted(folder.glob("*.h"))
    text = re.sub(r"(?s)/\*.*?\*/", "", "".join(header.read_text() for header in headers))
    strings = dict(re.findall(r'#define (SEGCACHE_\w+)\s+(".*")', text))
    facts = [f"SAME_TEXT({name}, {value})" for name, value in strings.items()]
    numbers = {name for name in re.findall(r"^(?:#define |\t)(SEGCACHE_\w+)[\s,]", text, re.M)
               if name not in strings and not re.fullmatch(COUNTS, name)}
    for struct, body in re.findall(r"(?s)struct (\w+) \{(.*?)\}", text):
        numbers |= {f"sizeof(struct {struct})", f"_Alignof(struct {struct})"}
        for kind, field in re.findall(r"\t(.+) (?!reserved)(\w+);", body):
            numbers.add(f"offsetof(struct {struct}, {field})")
            facts.append(f"HAS_TYPE(FIELD({struct}, {field}), {kind.replace('aligned_', '')})")

    prints = "".join(f'printf("{name} == %lld\\n", (long long)({name}));' for name in numbers)
    with tempfile.TemporaryDirectory() as scratch:
        compile_c(["gcc"], f"{PRELUDE} int main(void) {{ {prints} }}", "-o", f"{scratch}/print",
                  *(f"-include{header}" for header in headers)).check_returncode()
        facts += subprocess.check_output(f"{scratch}/print", text=True).splitlines()
    return [*(f"#include <{path.name}>" for path in headers), *(f"HOLDS({fact})" for fact in facts)]


class Layouts(unittest.TestCase):
    def assert_kept(self, *compiler):
        source = (f"{PRELUDE}#define HOLDS(fact) _Static_assert(fact, #fact);\n"
                  + "\n".join(sorted(released.recorded("headers"))))
        done = compile_c(compiler, source, "-fsyntax-only")
        self.assertEqual(done.returncode, 0, f"{compiler}: {done.stdout}")

    def test_on_x86(self):
        self.assert_kept("gcc")
        self.assert_kept("gcc", "-m32", "-idirafter", "/usr/include/x86_64-linux-gnu")

    def test_on_arm64(self):
        self.assert_kept("aarch64-linux-gnu-gcc")


class Names(unittest.TestCase):
    def test_an_array_sized_by_the_misleading_name_draws_a_warning(self):
        for name, warns in [("SEGCACHE_A_MAX", True), ("SEGCACHE_A_LAST", False),
                            ("SEGCACHE_A_VALUE_MAX", False)]:
            for compiler in ("gcc", "clang"):
                done = compile_c([compiler], f"#include <segcache_netlink.h>\nint tb[{name} + 1];",
                                 "-fsyntax-only")
                self.assertEqual((done.returncode, bool(done.stdout)), (0, warns), done.stdout)
                self.assertEqual("SEGCACHE_A_LAST" in done.stdout, warns)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--record"]:
        released.record(observe(Path(sys.argv[2]) if sys.argv[2:] else TOP / "uapi"))
    else:
        ktap.main()
