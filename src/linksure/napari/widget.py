"""The widget that tracks an Image or Points layer on a worker thread."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import napari
from magicgui.widgets import CheckBox, ComboBox, Container, Label, PushButton
from napari.layers import Image, Layer, Points
from napari.qt.threading import create_worker
from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QFileDialog

from linksure import progress
from linksure.api.linking import track
from linksure.api.reporting import write_report
from linksure.api.result import linking_of
from linksure.errors import InputError
from linksure.formats.store import folder
from linksure.napari.layers import source_of, tracks_layer
from linksure.records.linking import Linking

Outcome = TypeVar("Outcome")

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units")


class _Cancelled(Exception):
    """Ends the work at its next report of progress."""


class _Messenger(QObject):  # type: ignore[misc]
    """Carries words from the worker thread to the window's."""

    said = Signal(str)


class TrackWidget(Container):  # type: ignore[misc]
    """Choose a layer and press Track. The tracks arrive as a new layer."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        self._viewer = napari_viewer
        self._linking: Linking | None = None
        self._cancelled = False
        super().__init__(
            widgets=[
                ComboBox(name="layer", choices=self._trackable),
                CheckBox(name="invert", text="The image's spots are dark"),
                PushButton(name="start", text="Track"),
                PushButton(name="cancel", text="Cancel", visible=False),
                PushButton(name="save", text="Save the result and its report…", enabled=False),
                Label(name="status"),
            ],
            labels=False,
        )
        self.status.native.setTextFormat(Qt.TextFormat.PlainText)
        self.status.native.setWordWrap(True)
        self.start.clicked.connect(self._track)
        self.cancel.clicked.connect(self._cancel)
        self.save.clicked.connect(self._save)
        self.native.destroyed.connect(self._cancel)
        self._messenger = _Messenger()
        self._messenger.said.connect(self.status.native.setText)

    def _trackable(self, _: ComboBox) -> list[Layer]:
        return [layer for layer in self._viewer.layers if isinstance(layer, Image | Points)]

    def _track(self) -> None:
        layer = self.layer.value
        try:
            if layer is None:
                raise InputError("Open a movie, or add a Points layer, and choose it above.")
            source = source_of(layer)
        except InputError as error:
            self._say(str(error))
            return
        invert = self.invert.value and isinstance(layer, Image)
        self._run(lambda: linking_of(track(source, invert=invert)), partial(self._show, layer))

    def _show(self, layer: Layer, linking: Linking) -> None:
        self._linking = linking
        if linking.links["chosen"].any():
            data, options, _ = tracks_layer(linking, f"{layer.name} tracks", layer.ndim)
            options |= {name: getattr(layer, name) for name in _PLACEMENT}
            self._viewer.add_tracks(data, **options)
        self._say("\n\n".join([str(linking.summary()), *linking.warnings]))

    def _save(self) -> None:
        path = QFileDialog.getExistingDirectory(self.native, "Choose a folder for the result")
        if path and self._linking is not None:
            extras = {folder.REPORT: partial(write_report, self._linking)}
            saving = partial(folder.save, self._linking, Path(path), extras=extras)
            self._run(saving, lambda _: self._say(f"Saved in {path}"))

    def _run(self, work: Callable[[], Outcome], then: Callable[[Outcome], None]) -> None:
        """Do `work` on a worker thread, `then` take its result on this one."""

        def watched() -> Outcome:
            with progress.watch(self._note):
                return work()

        self._cancelled = False
        self._say("Working…")
        self._set_busy(True)
        worker = create_worker(watched, _start_thread=False, _ignore_errors=True)
        worker.returned.connect(then)
        worker.errored.connect(self._fail)
        worker.finished.connect(lambda: self._set_busy(False))
        worker.start()

    def _note(self, stage: str, done: int, total: int | None) -> None:
        """Called on the worker thread, so it touches no widget."""
        if self._cancelled:
            raise _Cancelled
        self._messenger.said.emit(f"{stage}: {done:,} of {total:,}" if total else f"{stage}…")

    def _cancel(self) -> None:
        self._cancelled = True

    def _fail(self, error: Exception) -> None:
        self._say("Cancelled." if isinstance(error, _Cancelled) else str(error))
        if not isinstance(error, _Cancelled | InputError | OSError):
            raise error

    def _set_busy(self, busy: bool) -> None:
        self.start.enabled = not busy
        self.save.enabled = not busy and self._linking is not None
        self.cancel.visible = busy

    def _say(self, words: str) -> None:
        self.status.value = words
