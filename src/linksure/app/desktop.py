"""Starting the app without a terminal: ``linksure-app [FOLDER]``, and an icon that runs it."""

import os
import shlex
import subprocess
import sys
import tempfile
import webbrowser
from html import escape
from pathlib import Path

from linksure.app.serving import serve
from linksure.errors import InputError
from linksure.formats.safety.atomic import as_path

_IDLE_MINUTES = 60  # there is no window to close
_WINDOWS_LINK = """
$path = Join-Path ([Environment]::GetFolderPath('Desktop')) $env:LINKSURE_NAME
if (Test-Path -LiteralPath $path) { exit 3 }
$link = (New-Object -ComObject WScript.Shell).CreateShortcut($path)
$link.TargetPath = $env:LINKSURE_TARGET
$link.Arguments = $env:LINKSURE_ARGUMENTS
$link.Save()
"""
_MAC_BUNDLE = """<?xml version="1.0" encoding="UTF-8"?>
<plist version="1.0"><dict>
<key>CFBundleExecutable</key><string>linksure</string>
<key>CFBundlePackageType</key><string>APPL</string>
<key>LSUIElement</key><true/>
</dict></plist>
"""


def main() -> None:
    """Serve the last argument, so that a folder which is dropped on the icon wins; or else home."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # as under pythonw.exe
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
    try:
        serve(as_path(sys.argv[-1] if sys.argv[1:] else "~"), idle_minutes=_IDLE_MINUTES)
    except InputError as error:
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", suffix=".html", delete=False
        ) as page:
            page.write(f'<meta charset="utf-8"><h1>linksure</h1><p>Error: {escape(str(error))}')
        webbrowser.open(Path(page.name).as_uri())
        sys.exit(1)


def make_shortcut(folder: Path, system: str = sys.platform) -> str:
    """Put an icon on the desktop that starts the app on `folder`. Returns its name."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Give the one that holds your movies.")
    folder = folder.resolve()
    name = (
        "linksure"
        if folder == Path.home().resolve()
        else f"linksure {folder.name or folder.drive[:1]}"
    )
    arguments = ["-P", "-m", __name__, str(folder)]
    if system == "win32":
        _windows_link(name, arguments)
        return name
    icon = Path.home() / "Desktop" / f"{name}.{'app' if system == 'darwin' else 'desktop'}"
    if os.path.lexists(icon):
        raise _in_the_way(name)
    words = [sys.executable, *arguments]
    if system == "darwin":
        _write(icon / "Contents" / "Info.plist", _MAC_BUNDLE)
        # It ends at once, or else a second click would find it open and do nothing.
        _write(icon / "Contents" / "MacOS" / "linksure", f"#!/bin/sh\n{shlex.join(words)} &\n")
    else:
        line, title = " ".join(map(_desktop_quoted, words)), " ".join(name.split())
        _write(
            icon, f"[Desktop Entry]\nType=Application\nName={title}\nExec={line}\nTerminal=false\n"
        )
    return name


def _windows_link(name: str, arguments: list[str]) -> None:
    """Only Windows knows where the desktop is: OneDrive moves it."""
    values = {
        "LINKSURE_NAME": f"{name}.lnk",
        "LINKSURE_TARGET": str(Path(sys.executable).with_name("pythonw.exe")),
        "LINKSURE_ARGUMENTS": subprocess.list2cmdline(arguments),
    }
    shell = ["powershell", "-NoProfile", "-NonInteractive", "-Command", _WINDOWS_LINK]
    code = subprocess.run(shell, env={**os.environ, **values}, check=False).returncode
    if code == 3:
        raise _in_the_way(name)
    if code:
        raise InputError("PowerShell could not make the icon. Start the app with: linksure app")


def _in_the_way(name: str) -> InputError:
    return InputError(
        f"The desktop has an icon called {name!r} already. Delete it to make it anew."
    )


def _desktop_quoted(word: str) -> str:
    """By the Desktop Entry Specification, in which backslashes are read twice."""
    for sign in '\\"`$':
        word = word.replace(sign, f"\\{sign}")
    return '"{}"'.format(word.replace("\\", "\\\\").replace("%", "%%").replace("\n", "\\n"))


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    path.chmod(0o755)


if __name__ == "__main__":
    main()
