"""Sky masks and regions from image files, as napari or a paint program saves them."""

from pathlib import Path

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.images import read_image

_MOST_COLOURS = 1000


def read_sky_mask(path: Path) -> np.ndarray:
    """Sky is what is labelled, white on black, or painted on transparency."""
    colours, opaque = _read(path)
    if opaque is not None and not colours[opaque].any():
        return opaque
    brightness = colours.max(axis=-1)
    if opaque is not None:
        brightness = brightness * opaque
    # Soft brushes and JPEG leave faint values round the edges; small whole numbers are labels.
    top = brightness.max()
    return brightness > (top / 2 if top > 127 or top <= 1 else 0)


def read_regions(path: Path) -> np.ndarray:
    """The labels of a grey file, or a label for each colour; black or transparent is 0."""
    colours, opaque = _read(path)
    if opaque is not None:
        colours = colours * opaque[..., None]
    if (colours == colours[..., :1]).all():
        labels = colours[..., 0].astype(np.int64)
        if (labels != colours[..., 0]).any() or labels.min() < 0:
            raise DehazeError(f"The regions in {path} are not all whole numbers from 0 up.")
        return labels
    as_one = np.ascontiguousarray(colours).view(f"V{colours.shape[-1] * colours.itemsize}")
    palette, labels = np.unique(as_one[..., 0], return_inverse=True)
    if len(palette) > _MOST_COLOURS:
        raise DehazeError(
            f"{path} has {len(palette)} colours, too many for regions. Give each region one "
            "flat colour and save as PNG or TIFF."
        )
    has_black = not any(palette[0].tobytes())
    return labels.reshape(colours.shape[:-1]) + (not has_black)


def _read(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """Colours with their axis last, and where they are opaque, unless that is everywhere."""
    pixels, header = read_image(path)
    samples = np.nan_to_num(header.layout().to_frames(pixels))
    if not header.alpha:
        return samples, None
    opaque = samples[..., -1] > samples[..., -1].max() / 2
    return samples[..., :-1], None if opaque.all() else opaque
