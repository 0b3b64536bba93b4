"""SigMF archives: a tar file, plain or compressed, or a zip file. Members are read where they lie."""

import gzip
import lzma
import tarfile
import zipfile
from collections.abc import Iterable
from functools import partial
from io import FileIO
from itertools import islice
from pathlib import Path
from typing import cast

from lorafast.recordings import sigmf
from lorafast.recordings.formats import SampleFormat
from lorafast.recordings.header import Capture, File, Header, Malformed, Opener, read_up_to

SUFFIX = ".sigmf"
SUFFIXES = (SUFFIX, ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
# An archive of one recording has three members.
_MAX_MEMBERS = 1000


def _pick_metadata(names: Iterable[str]) -> str:
    # macOS adds a ._name of its own beside each file.
    found = [n for n in names if n.lower().endswith(sigmf.META) and not Path(n).name.startswith("._")]
    if len(found) != 1:
        raise Malformed(f"the archive holds {len(found)} SigMF recordings, not one; unpack it and pick one")
    return found[0]


def _pick_dataset(names: Iterable[str], meta_name: str, metadata: sigmf.Metadata) -> str:
    folder, slash, base = meta_name.rpartition("/")
    wanted = folder + slash + (sigmf.dataset_name(metadata) or base[: -len(sigmf.META)] + sigmf.DATA)
    for name in names:
        if name.lower() == wanted.lower():
            return name
    raise Malformed(f"the archive does not hold the samples, {wanted}")


def _open_zip_member(path: Path, name: str) -> File:
    with zipfile.ZipFile(path) as archive:
        return cast(File, archive.open(name))


def _read_zip(path: Path, format: SampleFormat | None) -> tuple[Header, Opener]:
    try:
        with zipfile.ZipFile(path) as archive:
            meta_name = _pick_metadata(archive.namelist())
            sigmf.check_size(archive.getinfo(meta_name).file_size)
            metadata = sigmf.parse(archive.read(meta_name))
            data = archive.getinfo(_pick_dataset(archive.namelist(), meta_name, metadata))
            archive.open(data).close()
    except (RuntimeError, ValueError) as error:
        raise Malformed(f"the zip file cannot be read: {error}") from None
    header = sigmf.read_header(metadata, 0, data.file_size, format)
    return header, partial(_open_zip_member, path, data.filename)


def _list_tar(file: File) -> dict[str, tarfile.TarInfo]:
    """The plain files, up to where the archive is cut off."""
    members = {}
    try:
        with tarfile.open(fileobj=file, mode="r:") as archive:
            for member in islice(archive, _MAX_MEMBERS):
                if member.isfile() and not member.issparse() and member.size >= 0:
                    members[member.name] = member
    except (tarfile.ReadError, EOFError, ValueError, OverflowError, MemoryError):
        if not members:
            raise Malformed("not a SigMF archive: it is neither a tar nor a zip file") from None
    return members


def _read_tar(opener: Opener, file_size: int | None, format: SampleFormat | None) -> tuple[Header, Opener]:
    with opener() as file:
        members = _list_tar(file)
    meta = members[_pick_metadata(members)]
    sigmf.check_size(meta.size)
    with opener() as file:
        file.seek(meta.offset_data)
        metadata = sigmf.parse(read_up_to(file, meta.size))
    data = members[_pick_dataset(members, meta.name, metadata)]
    size = data.size if file_size is None else min(data.size, file_size - data.offset_data)
    return sigmf.read_header(metadata, data.offset_data, size, format), opener


def read_header(path: Path, head: bytes, format: SampleFormat | None) -> tuple[Header, Opener]:
    """The Header, and a way to open the bytes that its positions count in."""
    if head.startswith(b"PK\3\4"):
        return _read_zip(path, format)
    if head.startswith(b"\x1f\x8b"):
        return _read_tar(partial(gzip.GzipFile, path), None, format)
    if head.startswith(b"\xfd7zXZ"):
        return _read_tar(partial(lzma.LZMAFile, path), None, format)
    return _read_tar(partial(FileIO, path), path.stat().st_size, format)


def _member(name: str, size: int) -> bytes:
    member = tarfile.TarInfo(name)
    # Always giving the size in a pax record keeps the header's length the same past 8 GiB.
    member.size, member.pax_headers = size, {"size": f"{size:020}"}
    return member.tobuf(tarfile.PAX_FORMAT)


def _padding(size: int) -> bytes:
    return bytes(-size % tarfile.BLOCKSIZE)


def make_header(stem: str, format: SampleFormat, rate: float, capture: Capture, samples: int) -> bytes:
    """All that comes before the samples. The metadata goes first, so that a cut archive can be read."""
    meta = sigmf.dump(sigmf.describe(format, rate, [capture]))
    first = _member(f"{stem}/{stem}{sigmf.META}", len(meta)) + meta + _padding(len(meta))
    return first + _member(f"{stem}/{stem}{sigmf.DATA}", samples * format.size)


def make_trailer(data_size: int) -> bytes:
    return _padding(data_size) + bytes(2 * tarfile.BLOCKSIZE)
