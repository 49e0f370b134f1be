"""Ids and area labels as people write them: `7`, `7.0` and `" 7 "` name the same thing."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_seams.core.findings import Finding, Findings, faults_of, rows_of
from pp_seams.errors import InputError, counted, listing
from pp_seams.errors import name as label_of
from pp_seams.grid.arrays import Bools, Ints

ONLY_AREA = "system"
"""The area of a network on which none were set."""

_SCIENTIFIC = re.compile(r"-?[0-9](?:[.,][0-9]{1,20})?[eE]\+?[0-9]{1,2}")
_WORD = re.compile(r"[A-Z]+(?![^\W\d_A-Z])|[^\W\d_][^\W\d_A-Z]*")
"""Words, also where only a capital sets them apart, as in `ZoneA`."""
_SHORTEST_WORD = 4
"""Shorter words that differ by a letter are different names, such as `DE` and `DK`."""
_LONGEST_NAME = 100
_STRAY_SHARE = 0.2
"""A spelling with at most this share of another's buses may be a slip of it."""


def tidy(label: Any) -> int | str | None:
    """A label as an integer or as trimmed text, and None if it is blank."""
    if not pd.api.types.is_scalar(label):
        raise InputError(f"{label!r} cannot be a label.", "Use a number or a text.")
    if pd.isna(label):
        return None
    if isinstance(label, Real) and float(label).is_integer():
        return int(label)  # type: ignore[call-overload]
    return str(label).strip() or None


def spelling(label: Any) -> str:
    """The one text that all ways to write a label share. `1.000` is not 1: it may be 1000."""
    text = unicodedata.normalize("NFC", " ".join(str(tidy(label)).split()))
    number = _scientific(text)
    if number is not None and int(number.as_tuple().exponent) <= 0 and not text.isalnum():
        return str(int(number))
    return re.sub(r"^(?![1-9]\d{0,2}[.,]000$)(-?\d+)[.,]0*$", r"\1", text)


def locate(index: pd.Index, labels: Iterable[Any]) -> Ints:
    """The position of each label in the index, however it is spelled, or -1."""
    wanted = pd.Index(labels if hasattr(labels, "dtype") else list(labels), tupleize_cols=False)
    position = index.get_indexer(wanted)
    if (position < 0).any():
        known = {spelling(label): at for at, label in enumerate(index)}
        codes, missing = pd.factorize(wanted[position < 0])
        found = np.array([*(_look_up(known, spelling(label)) for label in missing), -1])
        position[position < 0] = found[codes]
    return position


def locate_areas(areas: pd.Index, labels: Iterable[Any], subject: str) -> Ints:
    """The positions of areas that must exist. `subject` starts the error: "The schedule names"."""
    if ((at := locate(areas, given := list(labels))) < 0).any():
        unknown = listing(dict.fromkeys(given[k] for k in np.flatnonzero(at < 0)))
        raise InputError(f"{subject} area {unknown}, but the areas are {listing(areas)}.")
    return at


def usable_names(names: Iterable[Any]) -> pd.Series:
    """By position: the spelling of each name that only one row has, and that is no number."""
    words = pd.Series(list(names), dtype=object).map(spelling, na_action="ignore").dropna()
    return words[pd.to_numeric(words, errors="coerce").isna()].drop_duplicates(keep=False)


def _look_up(known: dict[str, int], text: str) -> int:
    """An id is no fraction, so a mark in `1,003` can only set off thousands."""
    if text not in known and text.isdecimal():  # East Asian keyboards type digits in full width
        text = unicodedata.normalize("NFKC", text)
    if text not in known and re.fullmatch(r"[1-9]\d{0,2}(?![.,]000$)([\s.,']\d{3})+", text):
        text = re.sub(r"\D", "", text)
    if text not in known and (number := _scientific(text)) is not None:
        # A spreadsheet also shows 1004 as 1.00E+03, so no other id may round to this text.
        half = Decimal(5).scaleb(int(number.as_tuple().exponent) - 1)
        below = half / 10 if abs(number) == 10 ** number.adjusted() else half
        ids = (abs(int(id)) for id in known if re.fullmatch(r"-?[0-9]{1,99}", id))
        if sum(abs(number) - below <= id <= abs(number) + half for id in ids) == 1:
            text = str(int(number))
    return known.get(text, -1)


def _scientific(text: str) -> Decimal | None:
    """The value of a whole number that is written like `1.0E+01`."""
    if not _SCIENTIFIC.fullmatch(text):
        return None
    number = Decimal(text.replace(",", "."))
    return number if number == int(number) else None


def locate_units(index: pd.MultiIndex, labels: list[Any], names: Iterable[Any] = ()) -> Ints:
    """Units by `("gen", 3)` or `"gen 3"`, or by an id or one of `names` that only one unit has."""
    ids = pd.Index([spelling(label) for label in index.get_level_values(1)])
    known = {word: at for at, word in usable_names(names).items()}
    known |= {ids[at]: at for at in np.flatnonzero(~ids.duplicated(keep=False)).tolist()}
    known |= {spelling(label_of(label)): at for at, label in enumerate(index)}
    texts = [spelling(label_of(label)) for label in labels]
    for text in set(ids[ids.duplicated()]).intersection(texts):
        raise InputError(
            f"The id {text} may mean {listing(index[ids == text])}.", "Give (element, id) instead."
        )
    return np.array([known.get(text, -1) for text in texts], dtype=int)


def number_areas(
    labels: pd.Series | None, in_service: Bools, found: Findings
) -> tuple[pd.Index, Ints]:
    """The sorted areas, and each bus's position among them. `labels` is indexed by bus."""
    if labels is None or labels.isna().all():
        return pd.Index([ONLY_AREA], name="area"), np.where(in_service, 0, -1)
    codes, raw = pd.factorize(labels.where(in_service))
    tidied = [tidy(label) for label in raw]
    if any(isinstance(label, str) for label in tidied):
        tidied = [None if label is None else str(label) for label in tidied]
    areas = pd.Index(sorted({label for label in tidied if label is not None}), name="area")
    area = np.append(areas.get_indexer(pd.Index(tidied, dtype=object)), -1)[codes]
    problem = "Bus <ids> has no area."
    remedy = "Give every bus in service one, with set_areas or --areas."
    found.report(faults_of(labels.index, in_service & (area < 0), problem, remedy, "bus"))
    found.report(_misspellings(areas, area, labels.index))
    return areas, area


def _misspellings(areas: pd.Index, area: Ints, buses: pd.Index) -> Iterator[Finding]:
    """A warning for each area whose name looks like a slip of a larger one's."""
    if areas.dtype.kind in "iu":
        return
    size = np.bincount(area[area >= 0], minlength=len(areas))
    order = np.argsort(-size, kind="stable")
    names, size = [_Name.of(label) for label in areas[order]], size[order]
    earlier: dict[Any, list[int]] = defaultdict(list)
    for odd, name in enumerate(names):
        keys = name.keys()
        for usual in sorted({at for key in keys for at in earlier[key]}):
            # Where each area is one bus, none stands out as a stray.
            stray = size[0] > 1 and size[odd] <= max(1, _STRAY_SHARE * size[usual])
            if name.letters == names[usual].letters or (stray and name.is_slip_of(names[usual])):
                mine = buses[area == order[odd]]
                yield Finding(
                    "warning",
                    tuple(rows_of("bus", mine)),
                    f"Bus {listing(mine)} is in the area {areas[order[odd]]!r}, which is spelled "
                    f"almost like {areas[order[usual]]!r} ({counted(size[usual], 'bus', 'buses')}) "
                    "but counts as another area.",
                    "If they are one, spell them alike.",
                )
                break
        for key in keys:
            earlier[key].append(odd)


class _Name(NamedTuple):
    """An area's name without its accents, spaces and punctuation."""

    words: list[str]
    letters: str
    """Of all words, in lower case. Signs count as letters, as in `A+`."""
    numbers: tuple[str, ...]

    @classmethod
    def of(cls, label: Any) -> "_Name":
        """The parts of a label."""
        parts = unicodedata.normalize("NFKD", spelling(label))
        text = re.sub("[\u0300-\u036f]", "", parts)
        letters = re.sub(r"""[\s\d.,;:!?_/'"`()-]""", "", text.casefold())
        numbers = tuple(re.findall(r"^-\d+|\d+", text))
        return cls(_WORD.findall(text), letters or ("" if numbers else text), numbers)

    def keys(self) -> set[tuple[Any, ...]]:
        """Names that are one slip apart are equal once each has lost at most one letter."""
        letters = self.letters[:_LONGEST_NAME]
        return {(self.numbers, letters[:at] + letters[at + 1 :]) for at in range(len(letters) + 1)}

    def is_slip_of(self, usual: "_Name") -> bool:
        """Whether one word has one letter added, lost or changed, or two letters swapped."""
        if len(self.words) != len(usual.words):
            return False
        pairs = zip(self.words, usual.words, strict=True)
        changed = [pair for pair in pairs if pair[0].casefold() != pair[1].casefold()]
        if len(changed) != 1 or len(word := changed[0][1]) < _SHORTEST_WORD:
            return False
        one, other = (text.casefold() for text in changed[0])
        for _ in "start", "end":
            while one and one[0] == other[:1]:
                one, other = one[1:], other[1:]
            one, other = one[::-1], other[::-1]
        if len(one) == len(other) == 1:
            # Codes such as PACE and PACW are different names.
            return not (word.isupper() and len(word) == _SHORTEST_WORD)
        return len(one + other) == 1 or (len(one) == 2 and one == other[::-1])
