"""Pictures and metadata for tests of files."""

import numpy as np
from PIL import Image, ImageCms
from PIL.ExifTags import GPS, IFD, Base

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description xmp:Rating="4"/></x:xmpmeta>'
GEO_TAGS = [
    (33550, "d", 3, (30.0, 30.0, 0.0), True),
    (33922, "d", 6, (0.0, 0.0, 0.0, 101985.0, 2826915.0, 0.0), True),
    (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32618), True),
]


def hazy_picture(height=48, width=64, seed=0):
    """8-bit RGB: coloured blocks that fade into haze towards the top, with no symmetry."""
    blocks = np.random.default_rng(seed).random((height // 8 + 1, width // 8 + 1, 3)) ** 2
    scene = blocks.repeat(8, 0).repeat(8, 1)[:height, :width]
    transmission = np.linspace(0.2, 0.8, height)[:, None, None]
    return np.rint(255 * (scene * transmission + 0.85 * (1 - transmission))).astype(np.uint8)


def camera_exif(orientation=1):
    exif = Image.Exif()
    exif[Base.Orientation] = orientation
    exif[Base.Make] = "Pinhole"
    exif[IFD.Exif] = {Base.DateTimeOriginal: "2020:01:02 03:04:05", Base.ExifImageWidth: 64}
    exif[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "N", GPS.GPSLatitude: (46.0, 30.0, 0.5)}
    return exif


def save(path, pixels=None, format=None, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(hazy_picture() if pixels is None else pixels).save(path, format, **options)
    return path


def load(path):
    with Image.open(path) as picture:
        return np.asarray(picture)


def difference(one, other):
    assert one.shape == other.shape
    return np.abs(one.astype(float) - other)
