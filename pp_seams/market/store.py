"""A folder that keeps a series' inputs and its finished chunks. docs/formats.md describes it."""

import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import sparse

from pp_seams.errors import InputError, listing, require
from pp_seams.grid.archive import fingerprint, flatten, restore
from pp_seams.grid.model import Grid
from pp_seams.io.atomic import atomically
from pp_seams.market.engine import Chunk
from pp_seams.market.mechanism import Mechanism
from pp_seams.market.schedules import with_reference_areas
from pp_seams.market.solution import Rules

FORMAT = 2
"""Format 1 lacks only fields of the `Grid` that have a default."""
_MANIFEST, _ARRAYS = "manifest.json", "grid.npz"
_COLUMNS = {"row": ("row", np.int32), "element": ("col", np.int32), "value": ("data", float)}
"""Those of a chunk's file: the part of a sparse array that each holds, and its type."""


@dataclass(frozen=True)
class Store:
    """An open store."""

    folder: Path
    manifest: dict[str, Any]

    @classmethod
    def open(cls, folder: Any) -> Self:
        """A store that exists."""
        require("pyarrow", "cluster")
        path = Path(folder).expanduser()
        try:
            manifest = json.loads((path / _MANIFEST).read_text(encoding="utf-8"))
            version = manifest["pp_seams_store"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path} is not a store: it has no valid {_MANIFEST}. Give the folder of an "
                "earlier run or, for a new run, a new or empty folder."
            ) from error
        if version not in range(1, FORMAT + 1):
            raise InputError(
                f"The store {path} is in format {version}, and this release of pp-seams reads "
                f"formats up to {FORMAT}. Install a newer release."
            )
        return cls(path, manifest)

    @classmethod
    def prepare(
        cls, folder: Any, grid: Grid, rules: Rules, chunk_snapshots: int, windows: Any = None
    ) -> tuple[Self, Grid]:
        """The store of these inputs, which is made if the folder is new or empty, and its grid.

        `windows` is plain data: what else the chunks of a rolling horizon depend on.
        """
        require("pyarrow", "cluster")
        path, (inputs, arrays) = Path(folder).expanduser(), _flat(grid, rules)
        if windows:
            inputs["windows"] = windows | {"step": chunk_snapshots}
        digest = fingerprint(inputs, arrays)
        # A run that stopped before its manifest was written has left at most these.
        if not path.is_file() and all(
            _ARRAYS in file.name or file.name[0] == "." for file in path.glob("*")
        ):
            with atomically(path / _ARRAYS) as draft, draft.open("wb") as file:
                np.savez(file, **arrays)
            manifest = {"pp_seams_store": FORMAT, "chunk_snapshots": chunk_snapshots}
            with atomically(path / _MANIFEST) as draft:
                text = json.dumps(manifest | {"fingerprint": digest} | inputs)
                draft.write_text(text, encoding="utf-8")
        store = cls.open(path)
        if store.manifest["fingerprint"] == digest:
            return store, grid
        remedy = "Use a new folder, or delete this one."
        rolling = windows or "windows" in store.manifest
        if not rolling and store.manifest["rules"]["method"] == inputs["rules"]["method"]:
            # An earlier release may have described the same inputs with fewer fields or rows.
            stored = store.inputs(lambda _: rules.mechanism)
            for same in grid, with_reference_areas(grid):
                if fingerprint(*_flat(same, rules)) == fingerprint(*_flat(*stored)):
                    return store, same
            if stored[0].proxies != grid.proxies:
                buses = stored[0].network.buses
                pairs = listing(f"{buses[a]} and {buses[b]}" for a, b in stored[0].proxies)
                remedy = f"Its proxies are buses {pairs}: give those, or use a new folder."
        raise InputError(
            f"The store {path} was made from another network, other profiles or other arguments.",
            remedy,
        )

    @property
    def chunk_snapshots(self) -> int:
        """The length of each chunk but the last."""
        return self.manifest["chunk_snapshots"]

    def inputs(self, look_up: Callable[[str], Mechanism]) -> tuple[Grid, Rules]:
        """What the store was made from. `look_up` gives the mechanism of a name."""
        try:
            with np.load(self.folder / _ARRAYS, allow_pickle=False) as arrays:
                grid, rules = restore(Grid, self.manifest["grid"], arrays), self.manifest["rules"]
                mechanism = restore(type(look_up(rules["method"]["value"])), rules, arrays)
                return grid, Rules(mechanism, rules["value_of_lost_load"]["value"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"The inputs in the store {self.folder} are damaged ({error}). "
                "Run the clearing again with a new folder."
            ) from error

    def chunks(self) -> dict[int, Chunk]:
        """The finished chunks, by their first snapshot."""
        return dict(map(self._read, sorted(self.folder.glob("chunk-*.parquet"))))

    def has(self, start: int) -> bool:
        """Whether the chunk with this first snapshot is finished."""
        return self._file(start).exists()

    def chunk(self, start: int) -> Chunk:
        """One finished chunk."""
        first, chunk = self._read(file := self._file(start))
        if first != start:
            raise InputError(f"{file} holds other snapshots than its name says.", "Delete it.")
        return chunk

    def _file(self, start: int) -> Path:
        return self.folder / f"chunk-{start:07d}.parquet"

    def write(self, start: int, chunk: Chunk) -> None:
        """Add a chunk: its nonzero values in long form, and the rest as the file's metadata."""
        arrow, parquet = require("pyarrow", "cluster"), require("pyarrow.parquet", "cluster")
        entries = [sparse.coo_array(values) for values in chunk.arrays.values()]
        which = np.repeat(np.arange(len(entries), dtype=np.int8), [part.nnz for part in entries])
        names = arrow.array(list(chunk.arrays), "string")
        columns = {"quantity": arrow.DictionaryArray.from_arrays(which, names)}
        for column, (part, kind) in _COLUMNS.items():
            parts = (getattr(entry, part) for entry in entries)
            columns[column] = np.concat([np.zeros(0, kind), *parts], dtype=kind)
        about = {
            "start": start,
            "fingerprint": self.manifest["fingerprint"],
            "infeasible": chunk.infeasible,
            "arrays": {
                name: {"shape": list(map(int, values.shape)), "sparse": sparse.issparse(values)}
                for name, values in chunk.arrays.items()
            },
        }
        with atomically(self._file(start)) as draft:
            table = arrow.table(columns, metadata={"pp_seams": json.dumps(about)})
            parquet.write_table(table, draft, write_page_checksum=True)

    def _read(self, file: Path) -> tuple[int, Chunk]:
        remedy = "Delete that file, and run the clearing again to fill the gap."
        try:
            table = require("pyarrow.parquet", "cluster").read_table(
                file, page_checksum_verification=True
            )
            about = json.loads(table.schema.metadata[b"pp_seams"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{file} is damaged ({error}). {remedy}") from error
        if about["fingerprint"] != self.manifest["fingerprint"]:
            raise InputError(f"{file} belongs to another store. {remedy}")
        long, arrays = table.to_pandas(), {}
        for name, form in about["arrays"].items():
            row, element, value = (long[c][long["quantity"] == name] for c in _COLUMNS)
            values = sparse.csr_array((value, (row, element)), shape=form["shape"])
            arrays[name] = values if form["sparse"] else values.toarray()
        causes = {int(at): why for at, why in about["infeasible"].items()}
        return about["start"], Chunk(arrays, causes)


def _flat(grid: Grid, rules: Rules) -> tuple[dict[str, Any], dict[str, Any]]:
    arrays: dict[str, Any] = {}
    described = flatten(rules.mechanism, arrays, "rules.") | {
        "method": {"value": rules.mechanism.name},
        "value_of_lost_load": {"value": rules.value_of_lost_load},
    }
    return {"grid": flatten(grid, arrays), "rules": described}, arrays
