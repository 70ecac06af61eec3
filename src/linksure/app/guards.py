"""Who is answered, and what a page may do once it is in the browser."""

import secrets
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Response

_REFUSAL = (
    b"This address is not that of the running linksure app. Each start has a new one.\n"
    b"Use the address that 'linksure app' printed, or start the app again.\n"
)
_APP_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'"
)
FILE_POLICY = (
    "sandbox allow-scripts allow-downloads allow-popups; default-src 'none'; "
    "script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:; "
    "form-action 'none'; frame-ancestors 'self'"
)
"""For a page on disk, which anyone may have written: it has no origin, and can ask for nothing."""


def guarded(site: WSGIApplication, token: str, port: int) -> WSGIApplication:
    """The site under ``/token``, for requests that name this server and come from its own pages.

    The token is in the path, and not in a cookie, which a browser would send to every local port.
    """
    hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    def answer(request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        host = request.get("HTTP_HOST")
        given, slash, rest = request.get("PATH_INFO", "").removeprefix("/").partition("/")
        if (
            host not in hosts
            or request.get("HTTP_ORIGIN") not in (None, f"http://{host}")
            or not secrets.compare_digest(given.encode(), token.encode())
        ):
            start("403 Forbidden", [("Content-Type", "text/plain; charset=utf-8")])
            return [_REFUSAL]
        return site({**request, "SCRIPT_NAME": f"/{token}", "PATH_INFO": slash + rest}, start)

    return answer


def with_policies(response: Response) -> Response:
    """Only the app's own scripts run, and the token goes to no other site."""
    response.headers.setdefault("Content-Security-Policy", _APP_POLICY)
    response.headers.setdefault("Cache-Control", "no-store")
    response.headers["Referrer-Policy"] = "same-origin"
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response
