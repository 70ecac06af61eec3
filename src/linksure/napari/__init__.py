"""The napari plugin: a reader of result folders, and a widget that tracks a layer."""
