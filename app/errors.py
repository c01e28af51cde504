"""Errors that a user can act on. HTTP and the command line each translate them in one place."""

from typing import Any


class AppError(Exception):
    """A refusal with a stable `code`. `detail` names the cause and the remedy.

    Keyword arguments become extra members of the problem document.
    """

    status_code = 400

    def __init__(self, code: str, detail: str, **members: Any) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail
        self.members = members

    def __str__(self) -> str:
        return self.detail


class Unauthorized(AppError):
    status_code = 401


class Forbidden(AppError):
    status_code = 403


class NotFound(AppError):
    status_code = 404


class Conflict(AppError):
    status_code = 409


class TooLarge(AppError):
    status_code = 413


class InvalidInput(AppError):
    status_code = 422


class TooBusy(AppError):
    status_code = 429


class Unavailable(AppError):
    status_code = 503
