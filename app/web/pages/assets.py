"""Styles and scripts. plotly.js comes from the installed Python package, not from the internet."""

import gzip
import hashlib
from dataclasses import dataclass
from functools import cache
from http import HTTPStatus
from importlib.util import find_spec
from pathlib import Path

from fastapi import Request, Response

from app.errors import NotFound
from app.web.responses import dashboard_router
from app.web.templating import STATIC_FOLDER

router = dashboard_router()

_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@dataclass(frozen=True)
class _Asset:
    path: Path
    etag: str
    gzipped: bytes


@router.get("/static/{name}")
def get_asset(name: str, request: Request) -> Response:
    asset = _load(name)
    # Browsers ask again each time, so a new release is never mixed with an old script.
    headers = {"ETag": asset.etag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
    media_type = _MEDIA_TYPES[asset.path.suffix]
    if request.headers.get("if-none-match") == asset.etag:
        return Response(status_code=HTTPStatus.NOT_MODIFIED, headers=headers)
    if "gzip" not in request.headers.get("accept-encoding", ""):
        return Response(asset.path.read_bytes(), media_type=media_type, headers=headers)
    headers["Content-Encoding"] = "gzip"
    return Response(asset.gzipped, media_type=media_type, headers=headers)


@cache
def _load(name: str) -> _Asset:
    paths = {path.name: path for path in [*STATIC_FOLDER.iterdir(), _plotly_js()]}
    if name not in paths:
        raise NotFound("asset_not_found", "The dashboard has no such file. Reload the page.")
    content = paths[name].read_bytes()
    etag = f'W/"{hashlib.sha256(content).hexdigest()[:16]}"'
    return _Asset(paths[name], etag, gzip.compress(content, compresslevel=4))


def _plotly_js() -> Path:
    """Found without importing the package, of which nothing else is needed."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The dashboard needs the plotly package.")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"
