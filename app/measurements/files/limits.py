"""How large a file may be. Ten years of four signals at one minute fit well within each limit."""

from app.errors import TooLarge

MAX_FILE_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_LINE_BYTES = 2**20
MAX_ROWS = 25_000_000
MAX_OTHER_ROWS = 100_000
MAX_COLUMNS = 5_000
MAX_POINTS = 50_000
MAX_VALUES = 30_000_000
# A sheet cannot be read in parts, so workbooks have lower limits.
MAX_WORKBOOK_BYTES = 256 * 2**20
MAX_SHEET_CELLS = 10_000_000


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TooLarge(
            "file_too_large",
            f"The file has more than {limit:,} {what}. Export a shorter period or fewer points.",
            limit=limit,
        )
