"""One set of input checks with two uses: stop a clearing, or list every fault for `check`."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from pp_seams.errors import InputError, SeamsWarning, warn

Element = tuple[str, Any]
"""A table and an id in it, such as `("line", 3)`."""


class Finding(NamedTuple):
    """An `error` stops a clearing, a `warning` does not, and a `note` says what is left out."""

    severity: str
    elements: tuple[Element, ...]
    problem: str
    remedy: str


_found: ContextVar[list[Finding] | None] = ContextVar("found", default=None)


def finding(severity: str, message: str, elements: Iterable[Element] = ()) -> Finding:
    """A message as a finding. Its last sentence is the remedy, with the one before an "Or"."""
    starts = [found.end() for found in re.finditer(r"\. (?=[A-Z])(?!Or )", message)]
    cut = starts[-1] if starts else len(message)
    return Finding(severity, tuple(elements), message[:cut].strip(), message[cut:])


def rows_of(table: str, ids: Iterable[Any]) -> Iterator[Element]:
    """Some ids of one table as elements."""
    return ((table, id) for id in ids)


def refuse(message: str, elements: Iterable[Element] = ()) -> None:
    """Raise an `InputError`. While faults are collected, return: the caller must then go on."""
    if (found := _found.get()) is None:
        raise InputError(message)
    found.append(finding("error", message, elements))


def caution(message: str, elements: Iterable[Element]) -> None:
    """Warn about some elements."""
    if (found := _found.get()) is None:
        warn(message)
    else:
        found.append(finding("warning", message, elements))


@contextmanager
def separately() -> Iterator[None]:
    """A step whose failure, while faults are collected, does not stop the steps after it."""
    try:
        yield
    except InputError as error:
        if (found := _found.get()) is None:
            raise
        found.append(finding("error", str(error)))


@contextmanager
def collecting() -> Iterator[list[Finding]]:
    """Gather the faults and the warnings of a block, and raise none of them."""
    found: list[Finding] = []
    token = _found.set(found)
    try:
        with warnings.catch_warnings():
            # What is computed from a faulty value sets off NumPy's warnings, which add nothing.
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", SeamsWarning)
            warnings.showwarning = lambda text, *_: found.append(finding("warning", str(text)))
            with separately():
                yield found
    finally:
        _found.reset(token)
