"""The papers' equations, written plainly in float64 for (rows, columns, channels) in 0–1."""

import numpy as np
from scipy import ndimage


def box(values, radius):
    def total(array):
        return ndimage.uniform_filter(array, 2 * radius + 1, mode="constant", axes=(0, 1))

    return total(values.astype(float)) / total(np.ones(values.shape))


def dark(image, patch):
    return ndimage.minimum_filter(image.min(axis=2), patch, mode="nearest")


def brightest_of_haziest(image, darkness, where=True):
    candidates = darkness[np.broadcast_to(where, darkness.shape)]
    level = np.sort(candidates)[-max(1, candidates.size // 1000)]
    haziest = image[(darkness >= level) & where]
    return haziest[haziest.sum(axis=1).argmax()]


def guided(guide, source, radius, epsilon):
    mean, mean_source = box(guide, radius), box(source, radius)
    covariance = box(guide[..., :, None] * guide[..., None, :], radius)
    covariance -= mean[..., :, None] * mean[..., None, :]
    cross = box(guide * source[..., None], radius) - mean * mean_source[..., None]
    system = covariance + epsilon * np.eye(guide.shape[2])
    slopes = np.linalg.solve(system, cross[..., None])[..., 0]
    offset = mean_source - (slopes * mean).sum(axis=2)
    return (box(slopes, radius) * guide).sum(axis=2) + box(offset, radius)


def recover(image, transmission, airlight, t0=0.1):
    return np.clip((image - airlight) / np.clip(transmission, t0, 1)[..., None] + airlight, 0, 1)


def liu(image, rho, radius):
    least = image.min(axis=2)
    average = box(least, radius)
    veil = np.minimum(min(rho * least.mean(), 0.9) * average, least)[..., None]
    airlight = (image.max() + average.max()) / 2
    return np.clip((image - veil) / (1 - veil / airlight), 0, 1)


def weng_gains(image):
    luma = image @ [0.299, 0.587, 0.114]
    near_white = np.ones(luma.shape, bool)
    for chroma, pull in (
        ((image[..., 2] - luma) / 1.772, 1),
        ((image[..., 0] - luma) / 1.402, 1.5),
    ):
        blocks = [b for band in np.array_split(chroma, 3) for b in np.array_split(band, 4, axis=1)]
        mean = np.mean([b.mean() for b in blocks])
        deviation = np.mean([np.abs(b - b.mean()).mean() for b in blocks])
        near_white &= np.abs(chroma - (pull * mean + deviation * np.sign(mean))) < 1.5 * deviation
    reference = near_white & (luma >= np.quantile(luma[near_white], 0.9))
    return luma.max() / image[reference].mean(axis=0)
