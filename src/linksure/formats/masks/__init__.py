"""The outlines of cells, from label and binary images, ImageJ's ROIs and polygons."""
