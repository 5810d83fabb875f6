"""OME-Zarr images and plain Zarr arrays."""
