# SPDX-License-Identifier: MIT
"""A client that repeats the calls of another when they fail."""

import functools
import time
from typing import Any, Callable, Collection, Optional

from .subscripts import Subscripts

Errors = Optional[Collection[type[Exception]]]


def _classes(name: str, errors: Errors) -> tuple[type[Exception], ...]:
    if errors is None:
        return ()
    if not isinstance(errors, (tuple, list, set)) or not all(
            issubclass(error, Exception) for error in errors):
        raise ValueError(f"{name} must be a tuple, list or set of exception classes")
    return tuple(errors)


class RetryingClient(Subscripts):
    """Makes each call up to `attempts` times, `retry_delay` seconds apart.

    Any exception is a reason to, or only those of `retry_for`; never those of `do_not_retry_for`.
    """

    def __init__(self, client: Any, attempts: int = 2, retry_delay: float = 0,
                 retry_for: Errors = None, do_not_retry_for: Errors = None) -> None:
        self._client = client
        self._attempts = attempts
        self._delay = retry_delay
        self._passing = _classes("retry_for", retry_for)
        self._final = _classes("do_not_retry_for", do_not_retry_for)
        if attempts < 1:
            raise ValueError("attempts must be at least 1")
        if both := set(self._passing) & set(self._final):
            raise ValueError(f"{both.pop()} is in both retry_for and do_not_retry_for")

    def __getattr__(self, name: str) -> Any:
        # A copy that is being made has no client yet, and must not look for it here.
        member = getattr(object.__getattribute__(self, "_client"), name)
        return functools.partial(self._call, member) if callable(member) else member

    def __dir__(self) -> list[str]:
        return dir(self._client)

    def _call(self, method: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        for _ in range(self._attempts - 1):
            try:
                return method(*args, **kwargs)
            except self._final:
                raise
            except self._passing or Exception:
                time.sleep(self._delay)
        return method(*args, **kwargs)
