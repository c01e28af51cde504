"""The files of a whole export: those in a zip, in zips within it, or on disk."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os.path import commonpath
from pathlib import Path
from typing import IO, NamedTuple

from app.measurements.files import limits
from app.measurements.files.containers.unpacking import (
    damage_explained,
    open_archive,
    open_member,
    unreadable,
)
from app.measurements.files.limits import check_limit

_HIDDEN = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|~\$|Thumbs\.db$|desktop\.ini$)")
_UTF8_NAME = 0x800


class Member(NamedTuple):
    """It makes up the shares from `start` to `stop` of the whole export."""

    name: str
    file: IO[bytes]
    start: float
    stop: float


def files_under(paths: Sequence[Path]) -> list[Path]:
    """The files, and those in the folders, without hidden ones."""
    found = []
    for path in paths:
        below = (each for each in sorted(path.rglob("*")) if each.is_file())
        shown = (each for each in below if not _HIDDEN.search(each.relative_to(path).as_posix()))
        found += list(shown) if path.is_dir() else [path]
    return list(dict.fromkeys(found))


def size_of(source: IO[bytes] | Sequence[Path]) -> int:
    if isinstance(source, Sequence):
        return sum(path.stat().st_size for path in source)
    return source.seek(0, io.SEEK_END)


def members(source: IO[bytes] | Sequence[Path], name: str = "") -> Iterator[Member]:
    """Each file in turn, open until the next is asked for. `name` is that of a lone stream."""
    size = size_of(source)
    count = _Count(min(limits.MAX_EXPORT_BYTES, 2**28 + limits.MAX_PACKING_RATIO * size))
    with damage_explained():
        if not isinstance(source, Sequence):
            yield from _expanded(Member(name, source, 0, 1), count, 0, named=False)
            return
        count.add(len(source), size)
        paths = [path.absolute() for path in source]
        root = commonpath([path.parent for path in paths]) if paths else ""
        for number, path in enumerate(paths):
            try:
                file = path.open("rb")
            except OSError as error:
                raise unreadable(f"Cannot read {path}: {error.strerror}.", "") from None
            shares = number / len(paths), (number + 1) / len(paths)
            with file:
                member = Member(_printable(path.relative_to(root).as_posix()), file, *shares)
                yield from _expanded(member, count, 0, named=len(paths) > 1)


@dataclass
class _Count:
    most_bytes: int
    files: int = 0
    size: int = 0

    def add(self, files: int, size: int) -> None:
        self.files, self.size = self.files + files, self.size + size
        check_limit(self.files, limits.MAX_FILES, "files")
        check_limit(self.size, self.most_bytes, "bytes when unpacked")


def _expanded(member: Member, count: _Count, depth: int, *, named: bool) -> Iterator[Member]:
    """A `named` archive stands as a folder in the names of its files."""
    archive = open_archive(member.file)
    if archive is None or {"xl/workbook.xml", "mimetype"} & set(archive.namelist()):
        yield member
        return
    check_limit(depth + 1, limits.MAX_NESTED_ARCHIVES, "archives within each other")
    inside = [each for each in archive.infolist() if each.file_size]
    count.add(len(inside), sum(each.file_size for each in inside))
    inside = [each for each in inside if not _HIDDEN.search(each.filename)]
    folder = f"{re.sub(r'(?i)[.]zip$', '', member.name)}/" if named else ""
    share = (member.stop - member.start) / max(1, len(inside))
    for number, entry in enumerate(sorted(inside, key=lambda each: each.filename)):
        check_limit(entry.file_size, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        with open_member(archive, entry) as packed:
            # Seeking in a packed file unpacks it again, which a small one is spared.
            file = io.BytesIO(packed.read()) if entry.file_size < 2**26 else packed
            start = member.start + number * share
            inner = Member(folder + _name_of(entry), file, start, start + share)
            yield from _expanded(inner, count, depth + 1, named=True)


def _name_of(entry: zipfile.ZipInfo) -> str:
    """macOS and Linux write UTF-8 without saying so, and Windows may write backslashes."""
    name = entry.filename
    if not entry.flag_bits & _UTF8_NAME:
        as_utf8 = name.encode("cp437", "replace").decode("utf-8", "replace")
        name = name if "\ufffd" in as_utf8 else as_utf8
    return _printable(name.replace("\\", "/"))


def _printable(name: str) -> str:
    return "".join(each if each.isprintable() else " " for each in name[-500:])
