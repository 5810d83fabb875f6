"""Land seen from above, in reflectance, and haze over it."""

import numpy as np
from scipy import ndimage

SENSORS = {
    4: (490, 560, 665, 842),
    8: (425, 480, 545, 605, 660, 725, 833, 950),
    13: (443, 490, 560, 665, 705, 740, 783, 842, 865, 945, 1375, 1610, 2190),
}
_KNOTS = (420, 490, 560, 670, 705, 750, 860, 1610, 2200)
_COVERS = {
    "forest": (0.018, 0.022, 0.045, 0.024, 0.07, 0.24, 0.30, 0.14, 0.06),
    "crop": (0.03, 0.04, 0.08, 0.05, 0.12, 0.36, 0.44, 0.22, 0.11),
    "soil": (0.06, 0.09, 0.13, 0.18, 0.20, 0.22, 0.26, 0.34, 0.29),
    "sand": (0.11, 0.16, 0.24, 0.34, 0.36, 0.38, 0.41, 0.52, 0.47),
    "water": (0.035, 0.04, 0.045, 0.025, 0.02, 0.012, 0.008, 0.003, 0.002),
    "roof": (0.13, 0.15, 0.17, 0.19, 0.20, 0.21, 0.22, 0.25, 0.22),
    "cloud": (0.85, 0.85, 0.84, 0.85, 0.85, 0.86, 0.86, 0.60, 0.42),
}
# The shares of forest, crop, soil, sand, water and roof, and then of the sky under cloud.
KINDS = {
    "farms": (2, 5, 3, 0, 0.3, 0.4, 0),
    "forest": (9, 1, 0, 0, 0, 0, 0),
    "coast": (2, 2, 1, 0.5, 7, 0.5, 0),
    "town": (1, 1, 1, 0, 0.2, 6, 0),
    "dry": (0.3, 0.7, 6, 3, 0, 0.2, 0),
    "desert": (0, 0, 2, 8, 0, 0, 0),
    "cloudy": (3, 4, 2, 0, 0.5, 0.3, 0.2),
}


def _smooth(random, size, sigma):
    values = ndimage.gaussian_filter(random.normal(size=(size, size)), sigma, mode="wrap")
    return (values - values.mean()) / values.std()


def land(kind="farms", bands=13, seed=0, size=160, through_air=True):
    """(size, size, bands). `through_air` adds the blue of clean air and its absorption bands."""
    random, nm = np.random.default_rng(seed), np.array(SENSORS[bands], float)
    *shares, cloudy = KINDS[kind]
    spectra = np.array([np.interp(nm, _KNOTS, cover) for cover in _COVERS.values()])
    plots = random.integers(0, size, (2, random.integers(40, 300)))
    empty = np.ones((size, size), bool)
    empty[*plots] = False
    nearest = tuple(ndimage.distance_transform_edt(empty, return_indices=True)[1])
    # Like covers lie together, in an order that differs from scene to scene.
    score = (_smooth(random, size, size / 12) + 0.8 * _smooth(random, size, 0))[nearest]
    order = random.permutation(len(shares))
    limits = np.quantile(score, np.cumsum(np.take(shares, order))[:-1] / (sum(shares) + 1e-9))
    cover = order[np.searchsorted(limits, score, "right")]
    ground = spectra[cover] * (1 + 0.12 * _smooth(random, size, 0)[nearest])[..., None]
    rough = np.where(cover == 5, 0.45, 0.08)  # roofs lie among their shadows
    ground *= np.exp(rough * _smooth(random, size, 0.7))[..., None]
    if cloudy:
        puffs = _smooth(random, size, size / 25)
        opacity = np.clip(3 * (puffs - np.quantile(puffs, 1 - cloudy)), 0, 1)[..., None]
        ground += opacity * (spectra[-1] - ground)
    if through_air:
        blue = random.uniform(0.06, 0.08) * (nm / 490) ** -3.6
        ground = (ground * (1 - 1.5 * blue) + blue) * np.where(nm == 945, 0.35, 1)
    ground[..., nm == 1375] = 0.0015
    return np.abs(ground + random.normal(0, 0.0007, ground.shape)).astype(np.float32)


def hazed(clear, nm, t=0.7, uneven=0.0, airlight=0.6, angstrom=1.0, seed=0):
    """`t` is at 550 nm. Haze lies below the vapour that blacks out a cirrus band."""
    nm, size = np.array(nm, float), max(clear.shape[:2])
    drift = _smooth(np.random.default_rng(seed), size, size / 7)[: len(clear), : clear.shape[1]]
    t = np.clip(t + uneven * drift, 0.2, 1)[..., None] ** ((nm / 550) ** -angstrom * (nm != 1375))
    return (clear * t + airlight * (1 - t)).astype(np.float32)


def ndvi(image, nm):
    red, infrared = (
        image[..., np.abs(np.subtract(nm, at)).argmin()].astype(float) for at in (665, 842)
    )
    return (infrared - red) / np.maximum(infrared + red, 1e-9)
