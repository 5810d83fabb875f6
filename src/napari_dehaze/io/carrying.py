"""Taking an image's sidecars along to its output, as far as they are true of it."""

import glob
import warnings
from contextlib import suppress
from pathlib import Path

from napari_dehaze.errors import DehazeWarning
from napari_dehaze.io import atomic, conversion, exif, memory, sidecars
from napari_dehaze.io.formats import format_named, format_of
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import header_for, read_header, read_image
from napari_dehaze.io.metadata import beside, gdal, xmp

# Each sidecar that follows its image, and where to write it; None if it will be there anyway.
Places = dict[Path, Path | None]

_OF_THE_GRID = ("mask", "overviews", "GDAL metadata", "georeferencing", "camera model")


def places(source: Path, target: Path, header: Header | None) -> Places:
    """Plan it. `header` is the source's, if that is a still image."""
    planned: Places = {}
    for sidecar in sidecars.sidecars_of(source):
        with suppress(Exception):  # One that cannot be read stays behind, and is noted.
            if _follows(sidecar, source, target, header):
                place = _place(sidecar, source, target)
                content = _content(sidecar, source, target, header)
                is_there = place.exists() and (
                    place.samefile(sidecar) or (content and place.read_bytes() == content)
                )
                if is_there or not (place.exists() and _is_anothers(place, target)):
                    planned[sidecar] = None if is_there else place
    return planned


def carry(
    source: Path, target: Path, planned: Places, notes: list[str], overwrite: bool
) -> list[str]:
    """Write the sidecars beside a finished output, and give its `notes` as they are then.

    Without `overwrite`, one that exists is an interrupted run's, and is left.
    """
    header = read_header(source) if planned and _is_still(source) else None
    notes, kept = list(notes), set()
    for sidecar in sidecars.sidecars_of(source):
        name = sidecars.described(sidecar, source)
        if sidecar not in planned:
            notes += [name] * (sidecars.kind_of(sidecar, source) != "mask" or not _is_still(source))
            continue
        kept.add(name)
        if header and sidecar.name.lower().endswith(".aux.xml"):
            kept |= _said_by_aux(sidecar, target, header)
            if not gdal.aux_for_output(sidecar, _has_same_values(target, header))[1]:
                notes.append(f"what {sidecar.name} says of the bands")
        if (place := planned[sidecar]) and (overwrite or not place.exists()):
            content = _content(sidecar, source, target, header)
            with atomic.writing(place, overwrite) as partial:
                if content is None:
                    _write_overviews(partial, sidecar, target)
                else:
                    partial.write_bytes(content)
    _warn_of_strangers(source, target, planned)
    return [note for note in dict.fromkeys(notes) if note not in kept]


def _is_anothers(sidecar: Path, image: Path) -> bool:
    """Whether it goes by a stem that another picture has too, as a raw file's edits do."""
    rivals = (x for x in image.parent.glob(f"{glob.escape(image.stem)}.*") if x.name != image.name)
    return not sidecars.has_whole_name(sidecar, image) and any(map(format_named, rivals))


def _is_still(source: Path) -> bool:
    return format_of(source) not in ("video", "Zarr")


def _follows(sidecar: Path, source: Path, target: Path, header: Header | None) -> bool:
    kind, ending = sidecars.kind_of(sidecar, source), sidecars.ending_of(sidecar, source).lower()
    with sidecar.open("rb"):
        if format_named(target) == "Zarr" or kind == "XMP":
            return format_named(target) != "Zarr"
    if not header or header.orientation != 1 or header.format == "raw":
        return False
    if ending.endswith(".aux.xml"):
        gdal.aux_for_output(sidecar, True)
    elif _is_overviews(sidecar):
        from napari_dehaze.io.tiff.overviews import sizes_in

        is_plane = header.axes in ("YX", "YXS")
        return is_plane and bool(sizes_in(sidecar)) and memory.fits(memory.needed(header))
    return kind in _OF_THE_GRID and ending not in (".aux", ".rrd", ".tab")


def _is_overviews(sidecar: Path) -> bool:
    """Those of the mask are as true as it is."""
    name = sidecar.name.lower()
    return name.endswith(".ovr") and ".msk." not in name


def _place(sidecar: Path, source: Path, target: Path) -> Path:
    ending = sidecars.ending_of(sidecar, source)
    if sidecars.has_whole_name(sidecar, source):
        return target.with_name(target.name + ending)
    worlds = dict(zip(*map(sidecars.world_suffixes, (source, target)), strict=False))
    return target.with_name(target.stem + worlds.get(ending.lower(), ending))


def _content(sidecar: Path, source: Path, target: Path, header: Header | None) -> bytes | None:
    """None for overviews, which are made from the output."""
    if _is_overviews(sidecar):
        return None
    if header and sidecar.name.lower().endswith(".aux.xml"):
        return gdal.aux_for_output(sidecar, _has_same_values(target, header))[0]
    content: bytes | None = sidecar.read_bytes()
    if header and sidecars.kind_of(sidecar, source) == "XMP":
        content = xmp.without(content, xmp.FURTHER_IMAGES)
        content = exif.upright_xmp(content) if header.orientation != 1 else content
    return content or b""


def _has_same_values(target: Path, header: Header) -> bool:
    return not header.converted and header_for(target, header)[0].dtype == header.dtype


def _said_by_aux(aux: Path, target: Path, header: Header) -> set[str]:
    """The notes that are untrue once this lies beside the output."""
    if not _has_same_values(target, header):
        return set()
    nodata, scaling = gdal.values_in_aux(aux, header.layout().channels - header.alpha)
    said = {
        conversion.NODATA_MARK: nodata is not None,
        conversion.METADATA_NAMES["scaling"]: scaling,
    }
    return {note for note, holds in said.items() if holds}


def _write_overviews(path: Path, original: Path, target: Path) -> None:
    from napari_dehaze.io.tiff import overviews, writer

    pixels, header = read_image(target)
    if header.mask_file:
        pixels, header = beside.without_mask(pixels, header)
    levels = [overviews.shrunk(pixels, header, size) for size in overviews.sizes_in(original)]
    writer.write_overviews(path, levels, header)


def _warn_of_strangers(source: Path, target: Path, planned: Places) -> None:
    """Other programs would apply what an earlier file of this name left to the new pixels."""
    own = {_place(sidecar, source, target).name for sidecar in planned}
    for other in sidecars.sidecars_of(target):
        bears_on_it = sidecars.kind_of(other, target) in (*_OF_THE_GRID, "XMP")
        if bears_on_it and other.name not in own and not _is_anothers(other, target):
            message = f"{other} was made for an earlier {target.name}. Delete it."
            warnings.warn(message, DehazeWarning, stacklevel=2)
