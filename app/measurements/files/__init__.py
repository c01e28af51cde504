"""One reader for every export: decode, find the table, pick points, read times, values, units."""

from app.measurements.files.limits import MAX_FILE_BYTES
from app.measurements.files.options import ImportOptions, SavedPoint
from app.measurements.files.reader import FileContents, read_column, read_file
from app.measurements.files.report import FileReport

__all__ = [
    "MAX_FILE_BYTES",
    "FileContents",
    "FileReport",
    "ImportOptions",
    "SavedPoint",
    "read_column",
    "read_file",
]
