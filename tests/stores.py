"""OME-Zarr stores and tiled TIFF pyramids for tests, written with Zarr and tifffile alone."""

import tifffile
import zarr


def write_ome_zarr(path, rgb, *, zarr_format=2, levels=2, chunk=32):
    """`rgb` as (c, y, x), with pixels of 0.5 µm and its origin at (10, 20)."""
    group = zarr.open_group(path, mode="w", zarr_format=zarr_format)
    datasets = []
    for level in range(levels):
        step = 2**level
        planes = rgb[::step, ::step].transpose(2, 0, 1)
        group.create_array(f"s{level}", data=planes, chunks=(1, chunk, chunk))
        steps = [
            {"type": "scale", "scale": [1, step / 2, step / 2]},
            {"type": "translation", "translation": [0, 10, 20]},
        ]
        datasets.append({"path": f"s{level}", "coordinateTransformations": steps})
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    image = {"axes": axes, "datasets": datasets}
    omero = {"channels": [{"color": colour} for colour in ("FF0000", "00FF00", "0000FF")]}
    if zarr_format == 3:
        group.attrs["ome"] = {"version": "0.5", "multiscales": [image], "omero": omero}
    else:
        group.attrs.update({"multiscales": [image | {"version": "0.4"}], "omero": omero})
    return path


def write_tiled_tiff(path, rgb, *, levels=1, **options):
    options = {"tile": (32, 32), "photometric": "rgb", "compression": "zlib"} | options
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        file.write(rgb, subifds=levels - 1, **options)
        for level in range(1, levels):
            file.write(rgb[:: 2**level, :: 2**level], subfiletype=1, **options)
    return path
