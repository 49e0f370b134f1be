"""Ids and area labels as people write them: `7`, `7.0` and `" 7 "` name the same thing."""

import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError
from pp_seams.findings import Findings, faults_of
from pp_seams.grid.arrays import Bools, Ints

ONLY_AREA = "system"
"""The area of a network on which none were set."""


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


def _look_up(known: dict[str, int], text: str) -> int:
    """An id is no fraction, so a mark in `1,003` can only set off thousands."""
    if text not in known and re.fullmatch(r"[1-9]\d{0,2}(?![.,]000$)([\s.,']\d{3})+", text):
        text = re.sub(r"\D", "", text)
    return known.get(text, -1)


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
    alike = areas.map(lambda x: spelling(x).casefold()).duplicated(keep=False)
    problem = "The areas <ids> differ only in their spelling, and count as different areas."
    remedy = "If they are one, spell them alike."
    found.report(faults_of(areas, alike, problem, remedy, "area", "warning"))
    return areas, area
