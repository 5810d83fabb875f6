"""Images, video, Zarr, recipes and reviews on disk."""
