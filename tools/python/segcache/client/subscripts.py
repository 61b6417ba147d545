# SPDX-License-Identifier: MIT
"""client[key], for every kind of client."""

from typing import Any

from ..arguments import Key


class Subscripts:
    # Or else Python would iterate, and answer `in`, by asking for the keys 0, 1, 2...
    __iter__ = None

    def __getitem__(self: Any, key: Key) -> Any:
        value = self.get(key)
        if value is None:
            raise KeyError(key)
        return value

    def __setitem__(self: Any, key: Key, value: Any) -> None:
        self.set(key, value, noreply=True)

    def __delitem__(self: Any, key: Key) -> None:
        self.delete(key, noreply=True)
