# SPDX-License-Identifier: MIT
"""Statistics and settings, in the types that pymemcache gives them."""

from typing import Callable, Union

Figure = Union[bytes, int, float]

_TYPES: dict[bytes, Callable[[bytes], Figure]] = {
    **dict.fromkeys(b"version inter stat_key_prefix".split(), bytes),
    **dict.fromkeys(b"rusage_user rusage_system growth_factor".split(), float),
    **dict.fromkeys(b"""hash_is_expanding slab_reassign_running slab_reassign slab_automove
                        detail_enabled cas_enabled maxconns_fast""".split(),
                    lambda text: bool(int(text))),
    b"auth_enabled_sasl": lambda text: text == b"yes",
    b"umask": lambda text: int(text, 8),
}


def convert(name: bytes, text: bytes) -> Figure:
    try:
        return _TYPES.get(name, int)(text)
    except ValueError:
        return text
