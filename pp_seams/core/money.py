"""Amounts of money in words: rounded, and in the currency of the report that is being written."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import floor, isfinite, log10

from pp_seams.core.summaries import HALF_CENT

LARGE = 1e5
"""From here up, a sum is rounded."""

CURRENCY = ContextVar("currency", default="")
_UNIT = re.compile(r"(?<=\()currency(?=[/)])|(?<=\d )per (?=MWh)")


@contextmanager
def in_currency(label: str) -> Iterator[None]:
    """Give money this currency, or none if the label is empty."""
    token = CURRENCY.set(label)
    try:
        yield
    finally:
        CURRENCY.reset(token)


def decimals(error: float) -> int:
    """The last decimal place that an error warrants. It is -2, for hundreds, from 200 to 2,000."""
    return min(2, -floor(log10(error / 2))) if isfinite(error) and error > 0 else 2


def money(value: float, error: float = 0.0, cents_below: float = 1e3) -> str:
    """An amount as a sentence gives it, with no more digits than its error warrants.

    A large sum without an error has three digits. Round millions are spelt out.
    """
    if not isfinite(value):
        return str(value)
    size, places = abs(value), decimals(error)
    if size >= LARGE and not error >= HALF_CENT:
        places = min(places, 2 - floor(log10(size)))
    places = min(places, 0) if size >= cents_below else places
    size = round(size, places)
    text = f"{size:,.{max(places, 0)}f}"
    for unit, word in (1e6, "million"), (1e9, "billion"):
        text = f"{size / unit:,g} {word}" if size >= unit and not size % (unit / 100) else text
    # A sign such as $ stands before the number, and a code such as EUR after it.
    label = CURRENCY.get()
    text = f"{text} {label}" if label[-1:].isalpha() or label.endswith(".") else label + text
    return "-" * bool(value < 0 < size) + text


def cents(value: float) -> str:
    """An amount to the cent, unless it is large."""
    return money(value, cents_below=LARGE)


def with_error(value: float, error: float) -> str:
    """Such as "8,600 ± 700", or the amount alone if it has no error."""
    return money(value, error) + f" ± {money(error, error)}" * bool(error >= HALF_CENT)


def with_units(text: str, label: str) -> str:
    """The text with a currency in "(currency)", "(currency/MWh)" and "5 per MWh"."""
    return _UNIT.sub(lambda unit: label + "/" * (unit[0] == "per "), text) if label else text
