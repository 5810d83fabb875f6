"""Reading images from napari's layers, and showing outputs as layers."""
