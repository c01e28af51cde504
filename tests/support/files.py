"""Reads small files that a test spells out."""

import io
from collections import Counter

import numpy as np
import pytest

from app.errors import AppError
from app.measurements.files import FileContents, ImportOptions, read_file
from app.measurements.readings import from_us


def read(content, timezone="UTC", *, saved=None, preview=False, **options) -> FileContents:
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    return read_file(file, timezone, ImportOptions(**options), saved=saved, preview=preview)


def refusal(content, timezone="UTC", **options) -> AppError:
    with pytest.raises(AppError) as caught:
        read(content, timezone, **options)
    return caught.value


def rows_of(contents: FileContents) -> list[dict]:
    times_us, columns = contents.readings.table()
    return [
        {"time": from_us(time_us).isoformat().replace("+00:00", "Z")}
        | {name: values[row] for name, values in columns.items() if np.isfinite(values[row])}
        for row, time_us in enumerate(times_us)
    ]


def values_of(contents: FileContents) -> dict[str, list[float]]:
    return {name: samples.values.round(3).tolist() for name, samples in contents.readings.items()}


def skips_of(contents: FileContents) -> dict[str, int]:
    return sum((Counter({s.reason: s.count}) for s in contents.report.skipped), Counter())
