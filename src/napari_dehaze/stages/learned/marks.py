"""Marks that spread to whatever the network finds alike, joined to the mark or not."""

import numpy as np
from skimage.measure import label

from napari_dehaze.kernels.box import guided_filter
from napari_dehaze.kernels.minimum import maximum_filter
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.kernels.smoothing import least_squares
from napari_dehaze.stages.learned import sky as finder
from napari_dehaze.stages.learned.cues import passable, patch_side, steps
from napari_dehaze.stages.learned.likeness import averaging, directions
from napari_dehaze.stages.marks import NEAR, NOT_SKY, SKY, marked_sky
from napari_dehaze.stages.ranges import quantile
from napari_dehaze.stages.regions import otsu_thresholds
from napari_dehaze.stages.spreading import spread

# For marks of the sky: the loss of likeness over which one fades to 1/e, and how far it may be
# overruled by the rest.
_FALL, _RIDGE = 0.25, 0.1
_FELT = 0.02  # Where a score changes less, the mask stays as it was found.
_AVERAGINGS = 3  # With none a mark takes a part of a thing; with many, its surroundings too.


def spread_by_features(
    planes: np.ndarray, kinds: np.ndarray, sky: np.ndarray, found: np.ndarray, features: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `spread`. `found` is the finder's own mask, of which `sky` may be a painted copy."""
    alike = np.zeros(kinds.shape, np.int32)
    if SKY in kinds or NOT_SKY in kinds:
        fit = finder.shipped_fit()
        scores = finder.coarse_scores(features, fit.slopes, fit.offsets)
        change = _change_of(scores, features, kinds)
        now, change = finder.sky_pixels(planes, scores + change), finder.resized(change, sky.shape)
        alike[now & ~found & (change > _FELT)] = SKY
        alike[found & ~now & (change < -_FELT)] = NOT_SKY
    if (kinds >= NEAR).any():
        things = _things(planes, kinds, features)
        for kind in np.unique(kinds[kinds >= NEAR]).tolist():
            side = sky[kinds == kind]  # A thing is on the side of the skyline where it was marked.
            alike[(things == kind) & np.where(sky, side.any(), not side.all())] = kind

    # A mark that the network cannot follow spreads by colour: within a patch, or over paint.
    painted, sky, strokes = sky != found, marked_sky(sky, alike), label(kinds).ravel()
    is_met = np.select([kinds == SKY, kinds == NOT_SKY], [sky, ~sky], alike == kinds)
    is_unmet = np.bincount(strokes, is_met.ravel()) < np.bincount(strokes) / 2
    unmet = kinds * is_unmet[strokes].reshape(kinds.shape)
    near, firmness = spread(planes, unmet, sky)
    near *= painted | (maximum_filter(unmet > 0, 2 * patch_side(sky.shape) + 1) > 0)
    return np.where(near, near, alike), np.maximum(firmness, alike > 0)


def _patches_under(mark: np.ndarray, grid: Size) -> np.ndarray:
    """Flat indices: of each stroke, the patches that it does more than graze."""
    strokes = label(mark)[mark]
    places = zip(np.nonzero(mark), grid, mark.shape, strict=True)
    patches = np.ravel_multi_index([(2 * at + 1) * n // (2 * side) for at, n, side in places], grid)
    (strokes, patches), cells = np.unique([strokes, patches], axis=1, return_counts=True)
    most = np.zeros(strokes.max(initial=0) + 1, int)
    np.maximum.at(most, strokes, cells)
    return np.unique(patches[cells > 0.3 * most[strokes]])


def _change_of(scores: np.ndarray, features: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """A kernel regression of what the finder's scores lack to agree with the marks."""
    grid = features.shape[0], features.shape[1]
    sky, ground = (_patches_under(kinds == kind, grid) for kind in (SKY, NOT_SKY))
    at, signs = np.concatenate([sky, ground]), np.repeat([1, -1], [len(sky), len(ground)])
    lacking = signs * np.maximum(1 - signs * finder.resized(scores, grid).ravel()[at], 0)
    # What the whole picture has in common does not tell its sky from its ground.
    vectors = directions(features - features.mean(axis=(0, 1)))
    kernel = np.exp((vectors @ vectors[at].T - 1) / _FALL)
    pulls = np.linalg.solve(kernel[at] + _RIDGE * np.eye(len(at)), lacking)
    return finder.resized((kernel @ pulls).reshape(grid), scores.shape)


def _things(planes: np.ndarray, kinds: np.ndarray, features: np.ndarray) -> np.ndarray:
    """For each cell, of the kinds of mark that lie on such a thing, the one that is most alike."""
    colours, vectors = finder.colours_of(planes), directions(features)
    grid, size = (features.shape[0], features.shape[1]), (colours.shape[1], colours.shape[2])
    patch, mean = patch_side(size), averaging(vectors)
    down, across = (patch**2 * passable(x, quantile(x, 0.5) + 1e-3) + 1e-3 for x in steps(colours))

    def snapped(values: np.ndarray) -> np.ndarray:
        values = guided_filter(colours, finder.resized(values.reshape(grid), size), patch, 1e-3)
        return least_squares(values, np.ones(size, np.float32), down, across)

    best, things = np.full(size, -np.inf), np.zeros(size, np.int32)
    for kind in np.unique(kinds[kinds >= NEAR]).tolist():
        likeness = whole = (vectors @ vectors[_patches_under(kinds == kind, grid)].T).max(axis=1)
        for _ in range(_AVERAGINGS):
            whole = whole @ mean
        margin = (whole - otsu_thresholds(whole, 2).sum()) / (whole.std() + 1e-6)
        claim = np.where(snapped(np.arcsinh(2 * margin)) > 0, snapped(likeness), -np.inf)
        things[claim > best], best = kind, np.maximum(best, claim)
    return finder.on_planes(things, planes)
