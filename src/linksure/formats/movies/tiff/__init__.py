"""TIFF files: plain, ImageJ, OME, Micro-Manager, NDTiff and MetaMorph."""
