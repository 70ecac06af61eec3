"""Starting and stopping the server."""

import logging
import secrets
import signal
import socket
import threading
import warnings
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from linksure.errors import InputError, LinksureWarning

LOOPBACK = "127.0.0.1"
_USUAL_PORT = 8731  # a browser keeps what was typed into a page by the page's port


def serve(
    folder: Path,
    *,
    port: int | None = None,
    browser: bool = True,
    announce: Callable[[str], None] | None = None,
    idle_minutes: int | None = None,
) -> None:
    """Serve until Ctrl-C or Quit, or until there has been no page and no run for `idle_minutes`.

    The address is announced first: the browser can start while the rest is being imported.
    """
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Give the one that holds your movies.")
    with _listening(port) as listener:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        address = f"http://{LOOPBACK}:{port}/{token}/"
        if announce:
            announce(address)
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        _run(listener, token, folder, idle_minutes)


def _listening(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((LOOPBACK, _USUAL_PORT))
    try:
        return socket.create_server((LOOPBACK, port or 0))
    except (OSError, OverflowError):
        raise InputError(
            f"Port {port} is in use, or not allowed. Give another with --port, or leave that out."
        ) from None


def _run(listener: socket.socket, token: str, folder: Path, idle_minutes: int | None) -> None:
    from werkzeug.serving import make_server

    from linksure.app.guards import guarded
    from linksure.app.site import make_site
    from linksure.app.workspace import Workspace
    from linksure.formats.safety.confinement import confine

    confine(folder)
    warnings.simplefilter("ignore", LinksureWarning)  # the pages show them
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    port, workspace = listener.getsockname()[1], Workspace(folder)
    site = guarded(make_site(workspace), token, port)
    server = make_server(LOOPBACK, port, site, threaded=True, fd=listener.fileno())
    threading.Thread(target=server.serve_forever, daemon=True).start()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            workspace.wait_until_left(idle_minutes)
    finally:
        server.shutdown()
        workspace.close()
