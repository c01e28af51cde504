"""Which encoding a text is in."""

import codecs
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import filterfalse

from charset_normalizer import from_bytes

from app.measurements.files.languages import local_languages
from app.measurements.files.vocabulary import folded

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Windows' code pages, and the languages that use them.
_CODE_PAGES = {
    "cp1252": "",
    "cp1250": "pl cs sk sl hr hu ro bs sq",
    "cp1251": "ru uk be bg sr mk kk",
    "cp1253": "el",
    "cp1254": "tr az",
    "cp1255": "he",
    "cp1256": "ar fa",
    "cp1257": "et lv lt",
    "cp874": "th",
    "cp932": "ja",
    "gb18030": "zh",
    "cp949": "ko",
    "cp950": "zh_Hant",
}
_SAMPLE_BYTES = 2**16
_WESTERN_SYMBOLS = set("°²³µº\xa0".encode("cp1252"))


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or that UTF-16's zero bytes give away."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2 and start.count(0) < 0.6 * len(start):
            return encoding
    return None


def detect_encoding(blocks: Iterable[bytes], names: Collection[str], timezone: str) -> str:
    """UTF-8 if it is that. If not, the code page in which the wanted `names` appear, if any."""
    lines: dict[bytes, None] = {}
    for block in blocks:
        if not block.isascii():
            lines |= dict.fromkeys(filterfalse(bytes.isascii, block.splitlines()))
            if sum(map(len, lines)) > _SAMPLE_BYTES:
                break
    sample = b"\n".join(lines)[: 2 * _SAMPLE_BYTES]
    # A damaged byte among sound characters does not make it another encoding.
    as_utf8 = sample.decode("utf-8", "replace")
    if 2 * as_utf8.count("\ufffd") <= len(as_utf8) - len(as_utf8.encode("ascii", "ignore")):
        return "utf-8"
    return _code_page(sample, names, timezone)


def _code_page(sample: bytes, names: Collection[str], timezone: str) -> str:
    spoken = local_languages(timezone)[:1]
    local = [page for page, users in _CODE_PAGES.items() if set(spoken) & set(users.split())]
    texts = {}
    for page in (*local, *_CODE_PAGES, "cp850", "mac_roman"):
        with suppress(UnicodeError):
            texts[page] = folded(codecs.getincrementaldecoder(page)().decode(sample))
    wanted = [folded(name) for name in names if not name.isascii()]
    found = {page: sum(name in text for name in wanted) for page, text in texts.items()}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    texts = {page: text for page, text in texts.items() if re.search("°[cf]", text)} or texts
    if {byte for byte in sample if byte > 127} <= _WESTERN_SYMBOLS:
        return "cp1252"
    if local and local[0] in texts:
        return local[0]
    # Western accents stand alone or in pairs, and are too few for statistics.
    if "cp1252" in texts and not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    likeliest = from_bytes(sample, cp_isolation=list(texts)).best()
    return likeliest.encoding if likeliest else next(iter(texts))
