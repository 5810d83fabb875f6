"""Sample pictures with simulated haze and their truth, made at run time with no download."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import color, data

from napari_dehaze.api.simulation import add_haze
from napari_dehaze.samples.valley import render_valley

_SIZE = (900, 600)


@dataclass(frozen=True)
class Sample:
    """An 8-bit hazy picture and what it was made from. `sky` is None if there is no sky."""

    name: str
    hazy: np.ndarray
    clear: np.ndarray
    transmission: np.ndarray
    airlight: tuple[float, ...]
    sky: np.ndarray | None


def landscape() -> Sample:
    """A rendered valley with woods, mountains and sky, in summer haze."""
    colours, transmission, sky = _hazy_valley(seed=3, clear_distance=4000)
    return _hazed("Landscape", colours, transmission, (0.84, 0.86, 0.89), sky)


def grey_hills() -> Sample:
    """Another rendered valley, in greyscale and in thicker haze."""
    colours, transmission, sky = (part[:, ::-1] for part in _hazy_valley(2, clear_distance=3600))
    return _hazed("Grey hills", color.rgb2gray(colours), transmission, (0.88,), sky)


def motorcycle() -> Sample:
    """A photograph from the Middlebury 2014 stereo set, hazed by its measured depth."""
    photograph, _, disparity = data.stereo_motorcycle()
    nearest_measured = ndimage.distance_transform_edt(
        ~np.isfinite(disparity), return_distances=False, return_indices=True
    )
    # Baseline, focal length and offset of the principal points, from the set's calibration.
    metres = 0.193001 * 994.978 / (disparity[tuple(nearest_measured)] + 31.086)
    return _hazed("Motorcycle", photograph / 255, np.exp(-0.25 * metres), (0.88, 0.89, 0.9), None)


SAMPLES: dict[str, Callable[[], Sample]] = {
    make.__name__: make for make in (landscape, motorcycle, grey_hills)
}


def _hazy_valley(seed: int, clear_distance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Colours, transmission and sky. Level light falls to 1/e in `clear_distance` metres."""
    view = render_valley(seed)
    # Haze thins with height, so that peaks and the higher clouds show through it.
    distance = np.minimum(view.distance, 40_000)
    climb = distance * np.maximum(view.slope, 1e-3) / 2200
    transmission = np.exp(distance * np.expm1(-climb) / climb / clear_distance - 0.2)

    def reduced(values: np.ndarray) -> np.ndarray:
        return np.asarray(
            Image.fromarray(values.astype(np.float32)).resize(_SIZE, Image.Resampling.BOX)
        )

    colours = np.dstack([reduced(view.colours[..., band]) for band in range(3)])
    return colours, reduced(transmission), reduced(np.isinf(view.distance)) > 0.5


def _hazed(
    subject: str,
    colours: np.ndarray,
    transmission: np.ndarray,
    airlight: tuple[float, ...],
    sky: np.ndarray | None,
) -> Sample:
    clear = np.rint(255 * colours).astype(np.uint8, order="C")
    hazy = add_haze(clear, -np.log(transmission), airlight=airlight)
    transmission = transmission.astype(np.float32)
    return Sample(f"{subject} (simulated)", hazy, clear, transmission, airlight, sky)
