"""Reads request bodies within limits, refusing as soon as one is passed."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from itertools import chain
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, cast

import pydantic_core
from fastapi import Request

from app.database.faults import storage_faults_explained
from app.errors import InvalidInput, TooLarge

MAX_JSON_BYTES = 32 * 2**20
# Parsed, a value takes some thirty times the three bytes that it needs in a body.
MAX_JSON_VALUES = 2_000_000
# Each unknown field becomes a validation error, which takes a kilobyte.
MAX_FIELDS = 200
_SPOOL_IN_MEMORY_BYTES = 8 * 2**20
_CONTAINERS = {dict, list}
_ESCAPED_NUL = re.compile(rb"(?<!\\)(?>(?:\\\\)*)\\u0000")


async def read_body(request: Request, limit_bytes: int) -> bytes:
    return b"".join([chunk async for chunk in _chunks(request, limit_bytes)])


@asynccontextmanager
async def spooled_body(request: Request, limit_bytes: int) -> AsyncIterator[BinaryIO]:
    """The body as a seekable file, which moves to disk once it is large."""
    with storage_faults_explained(), SpooledTemporaryFile(_SPOOL_IN_MEMORY_BYTES) as file:
        async for chunk in _chunks(request, limit_bytes):
            file.write(chunk)
        file.seek(0)
        yield cast(BinaryIO, file)


def parse_json(body: bytes) -> Any:
    """NaN and Infinity are let through, so that a route can name the field or drop the value."""
    if len(body) > MAX_JSON_VALUES and sum(map(body.count, b",[{")) > MAX_JSON_VALUES:
        raise TooLarge(
            "too_many_values",
            f"The body holds more than {MAX_JSON_VALUES:,} values. Send it in several requests.",
        )
    if b"\\u0000" in body and _ESCAPED_NUL.search(body):
        raise InvalidInput("invalid_text", "The body holds a NUL character (\\u0000). Remove it.")
    try:
        document = pydantic_core.from_json(body.removeprefix(b"\xef\xbb\xbf"), allow_inf_nan=True)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise InvalidInput(
                "nested_too_deeply",
                "The body is nested more than 200 levels deep. See /docs for its shape.",
            ) from None
        raise InvalidInput(
            "invalid_json", f"The body is not JSON: {error}. Send one JSON document, in UTF-8."
        ) from None
    _check_fields(document)
    return document


def _check_fields(document: Any) -> None:
    level = [document]
    while level:
        objects = [each for each in level if type(each) is dict]
        if max(map(len, objects), default=0) > MAX_FIELDS:
            raise TooLarge(
                "too_many_fields",
                f"An object in the body has over {MAX_FIELDS} fields. See /docs for its shape.",
            )
        arrays = (each for each in level if type(each) is list)
        members = chain.from_iterable(chain(map(dict.values, objects), arrays))
        level = [each for each in members if type(each) in _CONTAINERS]


async def _chunks(request: Request, limit_bytes: int) -> AsyncIterator[bytes]:
    declared = request.headers.get("content-length", "")
    _check_size(int(declared) if declared.isdecimal() else 0, limit_bytes)
    size_bytes = 0
    async for chunk in request.stream():
        size_bytes += len(chunk)
        _check_size(size_bytes, limit_bytes)
        yield chunk


def _check_size(size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise TooLarge(
            "body_too_large",
            f"The body is larger than {limit_bytes / 2**20:g} MiB. Send it in several requests.",
            limit_bytes=limit_bytes,
        )
