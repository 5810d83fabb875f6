"""TIFF, with OME-TIFF, ImageJ and GeoTIFF."""
