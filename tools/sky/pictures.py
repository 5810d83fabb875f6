"""The labelled pictures on which the learned sky finder is fitted, in several weathers each."""

import io
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

SKY_DISTANCE = 65535
WITHOUT_SKY = ("pairs/sots_indoor/*", "pairs/ihaze/*", "special/aerial")


@dataclass(frozen=True)
class Labelled:
    source: str  # the folder it came from
    name: str
    half: int  # 0 or 1: every other picture of a folder, in the order of their names
    weather: str
    image: np.ndarray
    sky: np.ndarray


def read(path: Path, longest: int = 640) -> np.ndarray:
    image = Image.open(path).convert("RGB")
    image.thumbnail((longest, longest), Image.Resampling.LANCZOS)
    return np.array(image)


def labelled(data: Path) -> Iterator[Labelled]:
    for source in ("sky", "depth/streets", "depth/drive", "depth/middlebury"):
        paths = sorted((data / source / "image").iterdir(), key=lambda path: path.stem)
        for number, path in enumerate(paths):
            random = np.random.default_rng(zlib.crc32(path.stem.encode()))
            weathers = _photograph if source == "sky" else _scene
            for weather, image, sky in weathers(path, random):
                stored = image.round().clip(0, 255).astype(np.uint8)
                yield Labelled(source, path.stem, number % 2, weather, stored, sky)
    for folder in (each for pattern in WITHOUT_SKY for each in sorted(data.glob(pattern))):
        for number, path in enumerate(sorted(folder.iterdir(), key=lambda path: path.stem)):
            image, source = read(path, 1024), folder.relative_to(data).as_posix()
            sky = np.zeros(image.shape[:2], bool)
            yield Labelled(source, path.stem, number % 2, "no sky", image, sky)


def _beside(path: Path, folder: str) -> Path:
    return next(each for each in (path.parents[1] / folder).iterdir() if each.stem == path.stem)


def _photograph(path, random):
    image, sky = read(path), read(_beside(path, "mask"))[..., 0] > 127
    yield "plain", image, sky
    yield "veiled", 0.5 * image + 0.5 * 215 + random.normal(0, 1, image.shape), sky
    # With no distances, the ground is taken to recede towards the skyline.
    away = ndimage.distance_transform_edt(~sky) / len(sky) if sky.any() else np.ones(sky.shape)
    t = np.where(sky, 0.02, np.minimum(random.uniform(0.08, 0.3) + 1.2 * away, 0.9))
    yield "murky", *_murky(image, t, sky, random)
    yield "recoloured", *_recoloured(image, sky, random)


def _scene(path, random):
    image, stored = read(path, 1024), np.array(Image.open(_beside(path, "distance")))
    stored = stored[tuple(ndimage.distance_transform_edt(stored == 0, return_indices=True)[1])]
    sky = stored == SKY_DISTANCE
    distance = stored / np.percentile(stored[~sky], 90)

    def transmission(far: float) -> np.ndarray:
        return np.where(sky, 0.02, np.maximum(far**distance, 0.02))

    for weather, far in (("thin fog", 0.45), ("dense fog", 0.15)):
        light = 255 * (random.uniform(0.7, 0.92) + random.uniform(-0.03, 0.03, 3))
        hazy = light + transmission(far)[..., None] * (image - light)
        yield weather, hazy + random.normal(0, 1, image.shape), sky
    yield "murky", *_murky(image, transmission(random.uniform(0.1, 0.5)), sky, random)
    yield "recoloured", *_recoloured(image, sky, random)


def _murky(image, t, sky, random):
    """Fog as cameras record it: uneven, tinted, softening far things, grainy and compressed."""

    def drift(amount: float) -> np.ndarray:
        cells = Image.fromarray(random.normal(0, amount, (3, 4)).astype(np.float32))
        return np.exp(cells.resize(sky.shape[::-1], Image.Resampling.BICUBIC))[..., None]

    tint = np.array([1, 0.2, -1]) * random.normal(0, 0.09)
    light = 255 * random.uniform(0.5, 0.88) * (1 + tint) * drift(0.06)
    t = t[..., None] ** drift(0.25)
    soft = ndimage.gaussian_filter(t * (image - light), (1.2, 1.2, 0))
    hazy = light + t * t * (image - light) + (1 - t) * soft
    hazy += random.normal(0, random.uniform(0, 3), (*sky.shape, 1))
    file = io.BytesIO()
    stored = Image.fromarray(hazy.round().clip(0, 255).astype(np.uint8))
    stored.save(file, "JPEG", quality=int(random.integers(40, 90)))
    return np.array(Image.open(file))[:, ::-1], sky[:, ::-1]


def _recoloured(image, sky, random):
    """A crop, so that the sky lies elsewhere; darker or paler, and sometimes grey."""
    sides = (np.array(sky.shape) * random.uniform(0.6, 0.9, 2)).astype(int)
    top, left = random.integers(0, sky.shape - sides) // (random.integers(1, 5), 1)
    box = np.s_[top : top + sides[0], left : left + sides[1]]
    colours = (image[box] / 255) ** np.exp(random.normal(0, 0.35)) * random.uniform(0.8, 1.1, 3)
    if random.random() < 0.35:
        colours[:] = colours.mean(axis=2, keepdims=True)
    return 255 * colours[:, ::-1], sky[box][:, ::-1]
