# SPDX-License-Identifier: MIT
from typing import Any, Iterable, Optional, Union

SET: int
ADD: int
REPLACE: int
APPEND: int
PREPEND: int
DELETE: int
TOUCH: int
INCR: int
DECR: int

# The value, its flags and its CAS; or None for a miss.
_Item = Optional[tuple[bytes, int, int]]


def check_key(__key: Union[str, bytes], __prefix: bytes, __allow_unicode: bool) -> bytes:
    """Return the key as the cache knows it, or raise MemcacheIllegalInputError."""


def error(__status: int) -> Exception:
    """Return the exception for a negative errno of the library."""


class Connection:
    """Connects at its first call. A get with an expiry also touches the item."""

    def __init__(self, __name: str, __address: Optional[str]) -> None:
        """For the cache at the address, or without one the cache with the name."""

    def name(self) -> str: ...

    def get(self, __key: bytes, __expire: Optional[int]) -> _Item: ...

    def get_many(self, __keys: Iterable[bytes], __expire: Optional[int] = ...) -> list[_Item]: ...

    def change(self, __verb: int, __key: bytes, __expire: int = ..., __value: bytes = ...,
               __flags: int = ..., __cas: Optional[int] = ..., __delta: int = ...) -> int:
        """Return a negative errno, the new number after INCR and DECR, or else 0."""

    def change_many(self, __changes: Iterable[tuple[Any, ...]]) -> list[int]:
        """The same, for each tuple of such arguments."""

    def flush(self, __expire: int) -> None: ...
