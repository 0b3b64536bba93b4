"""SigMF archives and URH's .coco: a tar file, plain or compressed, or a zip file. Nothing is extracted."""

import io
import struct
import tarfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from io import FileIO
from itertools import islice
from pathlib import Path
from typing import Any

from lorafast.recordings import sigmf
from lorafast.recordings.formats import CF32, SampleFormat
from lorafast.recordings.header import Capture, File, Header, Malformed, Opener, read_up_to
from lorafast.recordings.unpacking import Packed, check_expansion, method_of

SUFFIX, URH_SUFFIX = ".sigmf", ".coco"
COMPRESSED_SUFFIXES = (".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
SUFFIXES = (SUFFIX, *COMPRESSED_SUFFIXES)
# An archive of one recording has three members, and a member's headers take 1.5 kB.
_MAX_MEMBERS, _MAX_LISTING_BYTES = 1000, 4 << 20
# Metadata costs far more to act on than to pack, so an archive may hold only this much, or its own size.
_METADATA_BYTES = 256 << 10
_ZIP_METHODS = {zipfile.ZIP_DEFLATED: "deflate", zipfile.ZIP_BZIP2: "bzip2", zipfile.ZIP_LZMA: "lzma"}
# The lengths of the name and of the extra field, at the end of a member's own header.
_ZIP_LOCAL = struct.Struct("<26xHH")
# A zip's LZMA has its properties between a version and the data, and no size.
_ZIP_LZMA, _UNKNOWN_LZMA_SIZE = struct.Struct("4x5s"), b"\xff" * 8


@dataclass(frozen=True)
class _Member:
    opener: Opener
    position: int
    size: int

    def read(self) -> bytes:
        with self.opener() as file:
            file.seek(self.position)
            return read_up_to(file, self.size)


def _zip_member(path: Path, file: File, info: zipfile.ZipInfo, file_size: int) -> _Member:
    file.seek(info.header_offset)
    start = info.header_offset + _ZIP_LOCAL.size + sum(_ZIP_LOCAL.unpack(read_up_to(file, _ZIP_LOCAL.size)))
    size, prefix = min(info.compress_size, file_size - start), b""
    if info.flag_bits & 1:
        raise Malformed("the zip file is encrypted; unpack it first")
    if info.compress_type == zipfile.ZIP_STORED:
        return _Member(partial(FileIO, path), start, size)
    if info.compress_type not in _ZIP_METHODS:
        raise Malformed(f"the zip file is compressed by method {info.compress_type}; unpack it first")
    if info.compress_type == zipfile.ZIP_LZMA:
        file.seek(start)
        prefix = _ZIP_LZMA.unpack(read_up_to(file, _ZIP_LZMA.size))[0] + _UNKNOWN_LZMA_SIZE
        start, size = start + _ZIP_LZMA.size, size - _ZIP_LZMA.size
    return _Member(
        Packed(path, _ZIP_METHODS[info.compress_type], start, max(size, 0), prefix), 0, info.file_size
    )


def _list_zip(path: Path, file_size: int) -> dict[str, _Member]:
    try:
        with zipfile.ZipFile(path) as archive, FileIO(path) as file:
            listed = archive.infolist()[:_MAX_MEMBERS]
            check_expansion(file_size, sum(info.file_size for info in listed))
            return {info.filename: _zip_member(path, file, info, file_size) for info in listed}
    except (RuntimeError, ValueError, OverflowError, struct.error) as error:
        raise Malformed(f"the zip file cannot be read: {error}") from None


class _Rationed(io.RawIOBase):
    """A file that gives only so many bytes, since tarfile holds a header of any length in memory."""

    def __init__(self, file: File) -> None:
        self._file, self._left = file, _MAX_LISTING_BYTES

    def read(self, size: int = -1) -> bytes:
        self._left -= size
        if size < 0 or self._left < 0:
            raise Malformed(f"the archive's headers are over the limit of {_MAX_LISTING_BYTES >> 20} MiB")
        return read_up_to(self._file, size)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)


def _list_tar(path: Path, method: str | None, file_size: int) -> dict[str, _Member]:
    """The plain files, up to where the archive is cut off."""
    opener: Opener = Packed(path, method, 0, file_size) if method else partial(FileIO, path)
    found = []
    with opener() as file:
        rationed: Any = _Rationed(file)
        try:
            with tarfile.open(fileobj=rationed, mode="r:") as archive:
                for info in islice(archive, _MAX_MEMBERS):
                    if info.isfile() and not info.issparse() and info.size >= 0:
                        found.append(info)
        except (tarfile.ReadError, ValueError, OverflowError, IndexError, RecursionError):
            if not found:
                raise Malformed("not a SigMF archive: it is neither a tar nor a zip file") from None
        end = file.tell() if method else file_size
    return {i.name: _Member(opener, i.offset_data, min(i.size, end - i.offset_data)) for i in found}


def _list(path: Path, head: bytes, file_size: int) -> dict[str, _Member]:
    return (
        _list_zip(path, file_size)
        if head.startswith(b"PK\3\4")
        else _list_tar(path, method_of(head), file_size)
    )


def _pick_dataset(members: dict[str, _Member], meta_name: str, metadata: sigmf.Metadata) -> _Member:
    folder, slash, base = meta_name.rpartition("/")
    wanted = folder + slash + (sigmf.dataset_name(metadata) or base[: -len(sigmf.META)] + sigmf.DATA)
    for name, member in members.items():
        if name.lower() == wanted.lower():
            return member
    raise Malformed(f"the archive does not hold the samples, {wanted}")


def read_headers(
    path: Path, head: bytes, file_size: int, format: SampleFormat | None
) -> Iterator[tuple[str, Header, Opener]]:
    """Each recording's name, its Header, and a way to open the bytes that its positions count in."""
    members = _list(path, head, file_size)
    # macOS adds a ._name of its own beside each file.
    names = [n for n in members if n.lower().endswith(sigmf.META) and not Path(n).name.startswith("._")]
    if not names:
        raise Malformed("the archive holds no SigMF recording")
    sigmf.check_count(len(names))
    if sum(members[name].size for name in names) > max(_METADATA_BYTES, file_size):
        raise Malformed(
            f"its metadata is over {_METADATA_BYTES >> 10} KiB and larger than the archive, which is the "
            "limit; if you trust it, unpack it first"
        )
    stems, unpacked = [Path(name).stem for name in names], 0
    for name, stem in zip(names, stems, strict=True):
        sigmf.check_size(members[name].size)
        metadata = sigmf.parse(members[name].read())
        data = _pick_dataset(members, name, metadata)
        # Each recording of a packed tar is unpacked from the archive's start.
        unpacked += data.position + data.size
        check_expansion(file_size, unpacked)
        label = stem if stems.count(stem) == 1 else name[: -len(sigmf.META)]
        yield label, sigmf.read_header(metadata, data.position, data.size, format), data.opener


def read_urh_header(path: Path, head: bytes, file_size: int) -> tuple[Header, Opener]:
    """URH packs one file of floats, under a name that says nothing."""
    members = list(_list(path, head, file_size).values())
    if len(members) != 1:
        raise Malformed(f"the archive holds {len(members)} files, and one from URH holds 1")
    [data] = members
    return Header(data.position + data.size, CF32, captures=(Capture(position=data.position),)), data.opener


def _tar_header(name: str, size: int) -> bytes:
    member = tarfile.TarInfo(name)
    # Always giving the size in a pax record keeps the header's length the same past 8 GiB.
    member.size, member.pax_headers = size, {"size": f"{size:020}"}
    return member.tobuf(tarfile.PAX_FORMAT)


def _padding(size: int) -> bytes:
    return bytes(-size % tarfile.BLOCKSIZE)


def make_header(stem: str, format: SampleFormat, rate: float, capture: Capture, samples: int) -> bytes:
    """All that comes before the samples. The metadata goes first, so that a cut archive can be read."""
    meta = sigmf.dump(sigmf.describe(format, rate, [capture]))
    first = _tar_header(f"{stem}/{stem}{sigmf.META}", len(meta)) + meta + _padding(len(meta))
    return first + _tar_header(f"{stem}/{stem}{sigmf.DATA}", samples * format.size)


def make_trailer(data_size: int) -> bytes:
    return _padding(data_size) + bytes(2 * tarfile.BLOCKSIZE)
