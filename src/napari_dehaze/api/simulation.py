"""The haze model run forwards, to make test pictures whose truth is known."""

import math

import numpy as np
from numpy.typing import ArrayLike

from napari_dehaze.errors import DehazeError
from napari_dehaze.image.colours import Picture
from napari_dehaze.image.encoding import Range


def add_haze(
    image: ArrayLike,
    depth: ArrayLike,
    *,
    beta: float = 1.0,
    airlight: ArrayLike = 0.9,
    value_range: Range | None = None,
) -> np.ndarray:
    """Haze a clear picture: `I = J·t + A·(1 − t)`, where `t = exp(−beta·depth)`.

    Parameters
    ----------
    image : (H, W), (H, W, 3) or (H, W, 4) array
        The clear picture. It is not modified.
    depth : (H, W) array or a number
        Distance from the camera, in any unit. Infinity gives pure airlight.
    beta : float
        The haze's density, per unit of depth. 0 returns the picture as it is.
    airlight : a number, or one per colour channel
        The haze's colour, from 0 to 1.
    value_range : (black, white), optional
        Inferred as `dehaze` infers it.

    Returns
    -------
    array
        Of the picture's shape and dtype, with alpha untouched.

    Examples
    --------
    >>> add_haze(np.zeros((1, 3), np.uint8), [[0, 1, np.inf]], airlight=1.0)
    array([[  0, 161, 255]], dtype=uint8)
    """
    hazy = np.array(image)
    picture = Picture.of(hazy, value_range)
    height, width, bands = picture.pixels.shape
    depth, colour = np.asarray(depth, float), np.asarray(airlight, float)
    if depth.shape not in ((), (height, width)):
        raise DehazeError(f"depth has shape {depth.shape}; the picture needs {(height, width)}.")
    if not (depth >= 0).all():
        raise DehazeError(f"depth holds {depth.min()}; every distance must be 0 or more.")
    if not 0 <= beta < math.inf:
        raise DehazeError(f"beta is {beta}; give a finite number, 0 or more.")
    if colour.shape not in ((), (1,), (bands,)) or not ((colour >= 0) & (colour <= 1)).all():
        raise DehazeError(
            f"airlight is {airlight!r}; give one number from 0 to 1, "
            f"or one per colour channel ({bands})."
        )
    if beta == 0:
        return hazy
    low, high = picture.value_range
    transmission = np.exp(-beta * depth)[..., None]
    mixed = picture.pixels * transmission + (low + colour * (high - low)) * (1 - transmission)
    picture.pixels[...] = mixed if hazy.dtype.kind == "f" else np.rint(mixed)
    return hazy
