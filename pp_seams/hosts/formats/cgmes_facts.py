"""The few properties of a CGMES model that powerio reads, and does not pass on."""

import io
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from pp_seams import sizes
from pp_seams.errors import InputError
from pp_seams.hosts.formats.model import damaged

_WANTED = {
    "PowerTransformerEnd.PowerTransformer", "PowerTransformerEnd.ratedU",
    "TransformerEnd.endNumber", "Substation.Region", "SubGeographicalRegion.Region",
    "IdentifiedObject.name", "EnergyConsumer.p", "RotatingMachine.p", "SvPowerFlow.p",
}  # fmt: skip

Facts = dict[str, dict[str, str]]
"""By property, and then by object."""


def _documents(path: Path) -> Iterator[IO[bytes]]:
    """Each XML file, also within archives, one archive deep within another."""

    def unpacked(source: Any, depth: int) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(source) as archive:
            sizes.check_bytes(path, sum(member.file_size for member in archive.infolist()))
            for name in archive.namelist():
                if name.lower().endswith(".xml") and not name.startswith("__MACOSX"):
                    yield archive.open(name)
                elif name.lower().endswith(".zip") and depth:
                    yield from unpacked(io.BytesIO(archive.read(name)), depth - 1)

    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.suffix.lower() == ".zip":
            yield from unpacked(file, 1)
        elif file.suffix.lower() == ".xml":
            sizes.check_bytes(file, file.stat().st_size)
            yield file.open("rb")


def read_facts(path: Path) -> Facts:
    """Look them up in a folder or an archive. Equivalent injections are listed too."""

    def reference(element: ElementTree.Element) -> str:
        stated = next(iter(element.attrib.values()), "")
        return stated.removeprefix("urn:uuid:").removeprefix("#").removeprefix("_")

    facts: Facts = defaultdict(dict)
    try:
        for document in _documents(path):
            with document:
                for thing in ElementTree.parse(document).getroot():
                    if thing.tag.endswith("}EquivalentInjection"):
                        facts["EquivalentInjection"][reference(thing)] = ""
                    for part in thing:
                        if (name := part.tag.rpartition("}")[2]) in _WANTED:
                            text = (part.text or "").strip()
                            facts[name][reference(thing)] = text or reference(part)
    except (
        ElementTree.ParseError, zipfile.BadZipFile, zlib.error, EOFError, LookupError,
        RuntimeError, ValueError,
    ) as error:  # fmt: skip
        if isinstance(error, InputError):
            raise
        raise damaged(path, str(error)) from error
    if not facts:
        raise InputError(f"{path} holds no CGMES profile.", "Give the model's XML files in it.")
    return facts
