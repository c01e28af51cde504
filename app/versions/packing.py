"""Diagnostics as they are stored: long lists of numbers that are seldom read."""

import zlib

from app.identification.diagnostics import Diagnostics


def pack(diagnostics: Diagnostics) -> bytes:
    return zlib.compress(diagnostics.model_dump_json().encode())


def unpack(packed: bytes) -> Diagnostics:
    return Diagnostics.model_validate_json(zlib.decompress(packed))
