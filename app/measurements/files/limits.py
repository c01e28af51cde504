"""How large a file may be. A year of 200 zones with four points each, at 5 minutes, fits."""

from app.errors import TooLarge

MAX_FILE_BYTES = 512 * 2**20
MAX_SITE_FILE_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**30
MAX_LINE_BYTES = 2**20
MAX_ROWS = 25_000_000
MAX_OTHER_ROWS = 100_000
MAX_COLUMNS = 5_000
MAX_POINTS = 50_000
MAX_VALUES = 130_000_000
# Of an export in many files.
MAX_FILES = 20_000
MAX_EXPORT_BYTES = 4 * 2**30
MAX_NESTED_ARCHIVES = 3
# Logs pack to between a fifth and a fiftieth. Small files are exempt.
MAX_PACKING_RATIO = 200
# A sheet cannot be read in parts, so workbooks have lower limits.
MAX_WORKBOOK_BYTES = 256 * 2**20
MAX_SHEET_CELLS = 10_000_000


def unpacked_bytes(packed_bytes: int) -> int:
    """What a single packed file may hold."""
    return min(max(MAX_PACKING_RATIO * packed_bytes, 32 * 2**20), MAX_UNPACKED_BYTES)


def memory_bytes(file_bytes: int) -> int:
    """What reading may take. A file that needs more has been packed to blow up."""
    return min(640 * 2**20 + 64 * file_bytes, 2560 * 2**20)


def time_s(file_bytes: int) -> float:
    return min(120 + 60 * file_bytes / 2**20, 3600)


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TooLarge(
            "file_too_large",
            f"The file has more than {limit:,} {what}. Export a shorter period or fewer points.",
            limit=limit,
        )
