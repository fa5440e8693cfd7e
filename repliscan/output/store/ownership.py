"""Which files in a folder an earlier run wrote, and which are the user's."""

import json
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from repliscan.version import GENERATOR_MARK

LEDGER = "repliscan_files"  # a key of Parquet metadata
SUBFOLDER = "figures"

_CHECKED_BYTES = 4 << 20


def fingerprint(path: Path) -> list[int]:
    with path.open("rb") as file:
        return [path.stat().st_size, zlib.crc32(file.read(_CHECKED_BYTES))]


def earlier_outputs(manifest: Path, candidates: Iterable[Path], keeper: Path | None) -> list[Path]:
    """In the order in which to remove them: the manifest first, and the keeper last.

    A file is ours if it bears our mark, or is unchanged since it was listed. The manifest lists
    sizes. Workflow managers delete it before a rerun, so the Parquet file `keeper` has a second
    list, with checksums.
    """
    folder = manifest.parent
    listed: dict[str, Any] = {}
    with suppress(OSError, ValueError, AttributeError):
        if is_marked(manifest):
            sizes = json.loads(manifest.read_bytes()).get("outputs", {})
            listed |= {name: [size] for name, size in sizes.items()}
    with suppress(OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        if keeper and is_marked(keeper):
            listed |= json.loads(pq.read_schema(keeper).metadata[LEDGER.encode()])
    found = [path for path in [manifest, *candidates] if is_marked(path)]
    for name, expected in listed.items():
        path = folder / name
        with suppress(OSError, ValueError, TypeError):
            is_here = path.parent in (folder, folder / SUBFOLDER) and path.is_file()
            if is_here and fingerprint(path)[: len(expected)] == expected:
                found.append(path)
    return sorted(dict.fromkeys(found), key=lambda path: path == keeper)


def is_marked(path: Path) -> bool:
    with suppress(OSError, pa.ArrowException):
        if not path.is_file():
            return False
        if path.suffix == ".parquet":
            metadata = pq.read_schema(path).metadata or {}
            return b"repliscan_version" in metadata and b"repliscan_study" not in metadata
        with path.open("rb") as file:
            head = file.read(400)
        return GENERATOR_MARK.encode() in head or b'"tool": "repliscan"' in head
    return False
