"""Small simulated scenes whose answer is known."""

import numpy as np
from scipy import ndimage

AIRLIGHT = np.array([0.82, 0.85, 0.9])


def clear_ground(rows=120, columns=160, seed=0):
    """Coloured blobs in light and shadow, for which the dark channel prior holds."""
    random = np.random.default_rng(seed)

    def blobs(size, channels):
        noise = ndimage.gaussian_filter(
            random.normal(size=(rows, columns, channels)), (size, size, 0)
        )
        return noise / noise.std()

    shade = np.clip(0.55 + 0.5 * blobs(rows / 120, 1), 0.02, 1)
    return np.clip(0.5 + 0.15 * blobs(rows / 30, 3), 0.05, 0.8) * shade


def hazy_scene(rows=120, columns=160, *, sky=True, seed=0):
    """(hazy, clear, transmission, sky): ground that recedes to a skyline."""
    y, x = np.mgrid[:rows, :columns] / np.array([rows, columns])[:, None, None]
    is_sky = (y < 0.33 - 0.12 * (np.abs(x - 0.4) < 0.1)) & sky
    clear = np.where(is_sky[..., None], AIRLIGHT, clear_ground(rows, columns, seed))
    transmission = np.where(is_sky, 0.02, 0.25 + 0.5 * y)
    hazy = clear * transmission[..., None] + AIRLIGHT * (1 - transmission[..., None])
    hazy += np.random.default_rng(seed).normal(0, 0.003, hazy.shape)
    return hazy, clear, transmission, is_sky


def as_bytes(image):
    return np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)


def levels_apart(first, second):
    """The largest difference, in the arrays' own units."""
    return np.abs(np.asarray(first, float) - second).max()
