# SPDX-License-Identifier: GPL-2.0
"""The structs of uapi/ have one layout on every ABI that is tested."""

import re
import subprocess
import unittest

from lib import ktap
from vm import TOP

HEADERS = sorted((TOP / "uapi").glob("*.h"))


def measures():
    text = re.sub(r"(?s)/\*.*?\*/", "", "".join(header.read_text() for header in HEADERS))
    for struct, body in re.findall(r"(?s)struct (\w+) \{(.*?)\}", text):
        yield f"sizeof(struct {struct})"
        for field in re.findall(r"(\w+)(?:\[\w*\])?;", body):
            yield f"__builtin_offsetof(struct {struct}, {field})"


def layout(*compiler):
    """Return each measure's value, which the compiler writes into its assembly output."""
    body = "".join(f'asm("# {measure} = %c0" :: "i"({measure}));' for measure in measures())
    assembly = subprocess.check_output(
        [*compiler, *(f"-include{header}" for header in HEADERS), "-S", "-o-", "-xc", "-"],
        input=f"void measure(void) {{ {body} }}", text=True)
    return dict(re.findall(r"# (.*) = (\d+)", assembly))


class Layouts(unittest.TestCase):
    def assert_as_on_x86_64(self, *compiler):
        native = layout("gcc")
        self.assertCountEqual(native, measures())
        self.assertIn("sizeof(struct segcache_op)", native)
        self.assertEqual(layout(*compiler), native)

    def test_on_i386(self):
        self.assert_as_on_x86_64("gcc", "-m32", "-idirafter", "/usr/include/x86_64-linux-gnu")

    def test_on_arm64(self):
        self.assert_as_on_x86_64("aarch64-linux-gnu-gcc")


if __name__ == "__main__":
    ktap.main()
