"""He's and Liu's methods as one would write them with OpenCV, for 8-bit RGB."""

from functools import reduce

import cv2
import numpy as np


def opencv_dark_channel(image):
    """A 15 px patch and a grey guided filter of radius 60, in float32."""
    patch, window = cv2.getStructuringElement(cv2.MORPH_RECT, (15, 15)), (121, 121)
    bands = cv2.split(image)
    dark = cv2.erode(reduce(cv2.min, bands), patch)
    at_least = cv2.calcHist([dark], [0], None, [256], [0, 256]).ravel()[::-1].cumsum()[::-1]
    threshold = np.flatnonzero(at_least >= dark.size // 1000)[-1]
    candidates = image.reshape(-1, 3)[np.flatnonzero(dark >= threshold)]
    airlight = candidates[candidates.sum(axis=1).argmax()].tolist()

    pairs = [(band.astype(np.float32), a) for band, a in zip(bands, airlight, strict=True)]
    p = 1 - 0.95 * cv2.erode(reduce(cv2.min, (band * (1 / a) for band, a in pairs)), patch)
    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) * np.float32(1 / 255)
    i, mean_p = cv2.blur(grey, window), cv2.blur(p, window)
    variance = cv2.blur(grey * grey, window) - i * i
    slope = (cv2.blur(grey * p, window) - i * mean_p) / (variance + 1e-3)
    t = cv2.blur(slope, window) * grey + cv2.blur(mean_p - slope * i, window)
    inverse = 1 / np.maximum(t, 0.1)
    return cv2.merge([cv2.add((band - a) * inverse, a, dtype=cv2.CV_8U) for band, a in pairs])


def opencv_fast(image):
    """Table 1 in 8 bits, with the division looked up."""
    bands = cv2.split(image)
    m = reduce(cv2.min, bands)
    side = max(m.shape) // 50 * 2 + 1
    m_ave = cv2.blur(m, (side, side))
    veil = cv2.min(m, cv2.convertScaleAbs(m_ave, alpha=min(0.9, 1.3 / 255 * cv2.mean(m)[0])))
    airlight = 0.5 * (float(image.max()) + float(m_ave.max()))
    table = airlight / np.maximum(airlight - np.arange(256, dtype=np.float32), 1e-3 * airlight)
    inverse = cv2.LUT(veil, table)
    cleared = (cv2.subtract(band, veil) for band in bands)
    return cv2.merge([cv2.multiply(band, inverse, dtype=cv2.CV_8U) for band in cleared])
