"""From CMYK to RGB."""

import io
from contextlib import suppress

import numpy as np
from PIL import Image

CMYK_DROPPED = "CMYK, which became RGB"
CMYK_MISREAD = "takes CMYK for RGBA"


def cmyk_to_rgb(inks: np.ndarray, icc: bytes | None) -> np.ndarray:
    """sRGB of the same dtype, through the file's profile if it has a usable one."""
    full = np.iinfo(inks.dtype).max
    if icc:
        from PIL import ImageCms

        step = full // 255
        rows = (inks // step).astype(np.uint8).reshape(-1, inks.shape[-2], 4)
        picture = Image.frombytes("CMYK", rows.shape[1::-1], rows.tobytes())
        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.profileToProfile(
                picture, io.BytesIO(icc), ImageCms.createProfile("sRGB"), outputMode="RGB"
            )
            return np.array(srgb, inks.dtype).reshape(*inks.shape[:-1], 3) * step
    paper = (full - inks).astype(np.min_scalar_type(full * full))
    return ((paper[..., :3] * paper[..., 3:] + full // 2) // full).astype(inks.dtype)
