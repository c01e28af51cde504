"""From a file as it came to its bytes, within the limits: plain, gzip or zip."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, cast

from app.errors import InvalidInput
from app.measurements.files import limits
from app.measurements.files.limits import check_limit

_BLOCK_BYTES = 2**20
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"PAR1": "a Parquet file",
    b"7z\xbc\xaf": "a 7-Zip archive",
}


def unreadable(cause: str, remedy: str = "Export it again as CSV or .xlsx.") -> InvalidInput:
    return InvalidInput("unreadable_file", f"{cause} {remedy}")


@contextmanager
def damage_explained() -> Iterator[None]:
    try:
        yield
    except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error) as error:
        raise unreadable(f"The file is damaged or cut short ({error}).") from None


def unpack(file: IO[bytes]) -> tuple[IO[bytes], zipfile.ZipFile | None]:
    """The content, to be read in parts; and its archive too, if it is a workbook."""
    size = file.seek(0, io.SEEK_END)
    check_limit(size, limits.MAX_SITE_FILE_BYTES, "bytes")
    if start_of(file).startswith(_GZIP):
        file = cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb"))
        # Unpacking is far quicker than parsing, and the size that gzip states may be false.
        most = limits.unpacked_bytes(size)
        check_limit(file.seek(most + 1), most, "bytes when unpacked")
        if start_of(file).startswith(_ZIP):
            content = file.read(limits.MAX_WORKBOOK_BYTES + 1)
            check_limit(len(content), limits.MAX_WORKBOOK_BYTES, "bytes when unpacked")
            file = io.BytesIO(content)
    if archive := open_archive(file):
        if "xl/workbook.xml" in archive.namelist():
            return file, archive
        file = _only_member(archive)
    for start, kind in _OTHER_FORMATS.items():
        if start_of(file).startswith(start):
            raise unreadable(f"The file is {kind}.")
    return file, None


def open_archive(file: IO[bytes]) -> zipfile.ZipFile | None:
    if not start_of(file).startswith(_ZIP):
        return None
    with _zip_faults_explained():
        return zipfile.ZipFile(file)


def start_of(file: IO[bytes], size: int = 1024) -> bytes:
    file.seek(0)
    start = file.read(size)
    file.seek(0)
    return start


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise unreadable("The archive is packed in an unusual way.", "Unpack it, or use gzip.")
    with _zip_faults_explained():
        return archive.open(member)


def blocks(file: IO[bytes]) -> Iterator[bytes]:
    """The content in parts that end with a line, refused as soon as it passes a limit."""
    file.seek(0)
    size = lines = 0
    rest = b""
    while block := file.read(_BLOCK_BYTES):
        size += len(block)
        lines += block.count(b"\n") or block.count(b"\r")
        check_limit(size, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        check_limit(lines, limits.MAX_ROWS, "rows")
        block = rest + block
        end = max(block.rfind(b"\n"), block.rfind(b"\r")) + 1
        rest = block[end:]
        check_limit(len(rest), limits.MAX_LINE_BYTES, "bytes in one line")
        yield block[:end]
    yield rest


@contextmanager
def _zip_faults_explained() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError, OSError):
        raise unreadable("The archive is damaged, or protected by a password.") from None


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    members = [
        member
        for member in archive.infolist()
        if member.file_size and not member.filename.startswith("__MACOSX/")
    ]
    if len(members) != 1:
        raise unreadable(
            f"The file is an archive of {len(members)} files, or a workbook that is not .xlsx.",
            "Send one export at a time, as CSV or .xlsx, or send the archive to the site's "
            "imports with zones=auto.",
        )
    most = limits.unpacked_bytes(members[0].compress_size)
    check_limit(members[0].file_size, most, "bytes when unpacked")
    return open_member(archive, members[0])
