"""The HDF5 file of an archive, and the two checks that it is undamaged.

HDF5's checksums cover the data, but not the structure around it. So the file ends with a seal, the SHA-256 of all its
other bytes, which HDF5 readers ignore. Any tool that opens the file for writing strips the seal. For that case the
file also lists a digest of each dataset's values, which outlasts annotating and repacking.
"""

import hashlib
import io
import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.io.atomic import check_writable
from fpsolve.version import __version__

FORMAT_VERSION = 3
SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL_LABEL = b"fpsolve sha256 "
_SEAL_BYTES = len(_SEAL_LABEL) + hashlib.sha256().digest_size
_DIGESTS = "run/digests"
_DIGESTED_ATTRIBUTES = {
    "settings": r"/solution(/free|/returned)?",
    "tolerance": r"/(growth_)?curve",
    "retires": r"/inspections",
    "file": r"/case/tables/\d+",
}
"""The attributes that bear on a result, with the paths at which they do. A user may change any other."""
_FILTERS = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
"""Every HDF5 reader has gzip, and level 1 is its fastest. An empty dataset can have no filters."""


def sealed(fill: Callable[[h5py.File], None]) -> bytes:
    """Return the bytes of a new archive, with its digests and its seal. `fill` writes the content."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(format="fpsolve", format_version=FORMAT_VERSION, package_version=__version__)
        fill(file)
        put_json(file, _DIGESTS, _digests(file))
    content = buffer.getvalue()
    return content + _seal_of(content)


def _seal_of(content: bytes | memoryview) -> bytes:
    return _SEAL_LABEL + hashlib.sha256(content).digest()


def put(group: h5py.Group, name: str, values: Any, **attributes: str) -> h5py.Dataset:
    """Store an array or some bytes as a dataset. It has no time stamp, so equal results give equal files."""
    values = np.frombuffer(values, np.uint8) if isinstance(values, bytes) else np.asarray(values)
    filters = _FILTERS if values.size else {}
    dataset = group.create_dataset(name, data=values, track_times=False, **filters)
    dataset.attrs.update(attributes)
    return dataset


def put_json(group: h5py.Group, name: str, value: Any) -> None:
    put(group, name, json.dumps(value).encode())


def read_json(dataset: h5py.Dataset) -> Any:
    return json.loads(dataset[()].tobytes())


def _digest(item: h5py.Group | h5py.Dataset) -> str:
    """Hash an item's values and digested attributes, whatever their chunking, compression or byte order."""
    attributes = [
        str(item.attrs.get(name) if re.fullmatch(paths, item.name) else None)
        for name, paths in _DIGESTED_ATTRIBUTES.items()
    ]
    digest = hashlib.sha256(repr(attributes).encode())
    if isinstance(item, h5py.Dataset):
        values = item[()]
        little_endian = values.astype(values.dtype.newbyteorder("<"))
        digest.update(repr(values.shape).encode())
        digest.update(little_endian.tobytes())
    return digest.hexdigest()


def _digests(file: h5py.File) -> dict[str, str]:
    names: list[str] = []
    file.visit(names.append)
    return {name: _digest(file[name]) for name in names}


@contextmanager
def opened(raw: bytes, path: Path) -> Iterator[tuple[h5py.File, list[str]]]:
    """Check an archive's bytes, and yield the open file with any warnings about it. `path` is only for messages."""
    if not raw.startswith(SIGNATURE):
        raise InputError(f"{path} is not an fpsolve archive; `fpsolve run CASE -o NEW.h5` makes one")
    seal_holds = raw[-_SEAL_BYTES:] == _seal_of(memoryview(raw)[:-_SEAL_BYTES])
    damaged = InputError(
        f"{path} is damaged or cut short, or is not an fpsolve archive; restore it, or run the case again to a new file"
    )
    # A file that still has some of its seal was not rewritten but damaged, and HDF5 is not safe against that.
    if not seal_holds and _ends_in_a_seal(raw):
        raise damaged
    version = _version(io.BytesIO(raw))
    if version is None:
        raise damaged
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer archive format {version}; upgrade fpsolve, which reads up to {FORMAT_VERSION}"
        )
    if seal_holds:
        with h5py.File(io.BytesIO(raw), "r") as file:
            yield file, []
        return
    try:
        with h5py.File(io.BytesIO(raw), "r+") as file:  # Only this copy in memory is changed.
            yield file, _verify(file, path)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError):
        raise damaged from None


def _ends_in_a_seal(raw: bytes) -> bool:
    """Tell whether a file ends in a seal, or in enough of the start of one that it cannot be chance."""
    cut_labels = tuple(_SEAL_LABEL[:length] for length in range(len("fpsolve"), len(_SEAL_LABEL)))
    return raw.endswith(cut_labels) or _SEAL_LABEL in raw[-_SEAL_BYTES:]


def _verify(file: h5py.File, path: Path) -> list[str]:
    """Check a file that has no seal against its digests, drop what a user has added, and return any warnings."""
    if _DIGESTS not in file:
        return [f"{path} was rewritten by another tool, so its numbers cannot be verified; run it again to be sure"]
    digests = read_json(file[_DIGESTS])
    for name, digest in digests.items():
        if name not in file or _digest(file[name]) != digest:
            raise InputError(
                f"{path} is damaged or altered: {name} is not what was stored; restore it or run the case again"
            )
    _drop_additions(file, set(digests))
    return []


def _drop_additions(group: h5py.Group, stored: set[str]) -> None:
    """Delete every item whose path is not in `stored`, so that it cannot be read as a part of the result."""
    for name in list(group):
        if f"{group.name}/{name}".lstrip("/") not in stored:
            del group[name]
        elif isinstance(group[name], h5py.Group):
            _drop_additions(group[name], stored)


def is_hdf5(path: Path) -> bool:
    try:
        if not path.is_file():  # Opening a pipe would wait for a writer.
            return False
        with path.open("rb") as file:
            return file.read(len(SIGNATURE)) == SIGNATURE
    except OSError:
        return False


def check_replaceable(path: Path) -> None:
    """Refuse to write an archive over anything but another archive or an empty file."""
    check_writable(path)
    if not path.exists() or path.stat().st_size == 0:
        return
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _SEAL_BYTES, 0))
        has_seal = file.read().startswith(_SEAL_LABEL)
        if has_seal or (is_hdf5(path) and _version(file) is not None):
            return
    raise InputError(f"{path} exists and is not an fpsolve archive, so it is left alone; choose another name")


def _version(source: io.BufferedIOBase) -> int | None:
    """Return the version of an archive's format, or None if the file is not an archive that HDF5 can open."""
    try:
        with h5py.File(source, "r") as file:
            return int(file.attrs["format_version"]) if file.attrs["format"] == "fpsolve" else None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError):
        return None
