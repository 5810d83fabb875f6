"""Marks that flow to the edges of the thing under them.

Each mark takes the cells that it can reach at a cost below 1. Steps across edges cost most, and are
judged against the texture at the mark: so it crosses a cloud's billows, but in blank fog stops at
the faintest outline. Where marks meet, the one with the lower cost wins.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.grid import enlarge, enlarge_labels, pooled
from napari_dehaze.kernels.shrink import fitted, shrink
from napari_dehaze.stages.marks import NEAR, NOT_SKY, SKY
from napari_dehaze.stages.ranges import quantile, ramp

SIDE = 200
# A mark's tolerance, as a change of colour: the least, per unit of texture, and the most.
LEAST, PER_TEXTURE, MOST = 0.002, 2.0, 0.05
PER_VARIETY = 0.7  # the most again, per unit of difference within the sky that is known
EDGES = 3.0  # the sum of squared steps of colour, in tolerances, that a mark can cross
# The cost of crossing the whole picture, and what a tolerance of unlike colour adds to it.
CROSSING, UNLIKE = 0.5, 1.7
# Where no outline stops it, a mark is taken to lie in the middle of the error. It goes so many
# times as far as the mask's border is from it: up, down, left and right. Sky lies above ground.
REACH = {SKY: (10, 1.5, 4, 4), NOT_SKY: (1.3, 10, 1.5, 1.5)}
LEAST_DEPTH = 2
FADE = 1, 0.55  # the costs between which a mark's effect rises from none to all
OUTLINED = 1.02  # a thing is outlined if twice the cost makes it no larger than this
# In fog, sky and ground share an outline. So Not sky fills one only if that holds a small share of
# the sky, or if the mark lies near its middle.
SMALL_SHARE, MIDDLE = 0.25, 0.75
# Sky beyond branches or wires: how far off colour, how many cells away, and how many lower.
GAP_COLOUR, GAP_WIDTH, GAP_DROP = 0.007, 25, 3
SLIVER_COLOUR = 0.012


@dataclass(frozen=True)
class _Graph:
    """The picture's cells, flattened, each with steps up, down, left and right."""

    colours: np.ndarray
    neighbours: np.ndarray  # (cells, 4); at the border, the cell itself
    changes: np.ndarray  # (cells, 4), of colour

    @classmethod
    def of(cls, colours: np.ndarray) -> "_Graph":
        cells = np.arange(colours[0].size, dtype=np.int32).reshape(colours.shape[1:])
        padded, flat = np.pad(cells, 1, mode="edge"), colours.reshape(len(colours), -1)
        sides = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
        neighbours = np.stack(sides, axis=-1).reshape(-1, 4)
        return cls(flat, neighbours, _distance(flat.take(neighbours, 1), flat[..., None]))

    def unlike(self, mark: np.ndarray) -> np.ndarray:
        return _distance(self.colours, np.median(self.colours[:, mark], axis=1, keepdims=True))

    def steps_for(self, mark: np.ndarray, most: float) -> np.ndarray:
        """What each step costs a mark that lies on these cells."""
        texture = quantile(self.changes[self.neighbours[mark]].max(axis=-1), 0.7)
        tolerance, unlike = min(LEAST + PER_TEXTURE * texture, most), self.unlike(mark)
        unlike = np.maximum(unlike - quantile(unlike[mark], 0.7), 0)  # a stroke has many colours
        edges = np.square(np.maximum(self.changes / tolerance - 0.3, 0)) / EDGES
        return edges + (unlike * (UNLIKE / tolerance / SIDE))[self.neighbours]

    def costs(self, mark: np.ndarray, steps: np.ndarray, limit: float) -> np.ndarray:
        """The least cost of reaching each cell; infinite above `limit`."""
        starts = np.arange(0, steps.size + 1, 4, dtype=np.int32)
        graph = sparse.csr_array((steps.ravel().astype(float), self.neighbours.ravel(), starts))
        return dijkstra(graph, indices=mark, limit=limit, min_only=True)


def spread(planes: np.ndarray, kinds: np.ndarray, sky: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kind of mark that reaches each cell, or 0; and from 0 to 1 how firmly it does.

    A mark is firm up to an edge, and fades where it merely runs out. `sky` is the mask to correct.
    """
    size = kinds.shape[0], kinds.shape[1]
    grid = fitted(size, SIDE)
    colours, seeds, sky = shrink(planes, grid), pooled(kinds, grid), shrink(sky, grid) > 0.5
    graph, in_sky = _Graph.of(colours), (_depths(sky) - _depths(~sky)).ravel()
    reached, cheapest = np.zeros(seeds.size, np.int32), np.ones(seeds.size)
    for kind in np.unique(seeds[seeds > 0]).tolist():
        parts, count = ndimage.label(seeds == kind, np.ones((3, 3)))
        for part in range(1, count + 1):
            mark = np.flatnonzero(parts == part)
            costs = _costs(graph, mark, kind, -in_sky if kind == SKY else in_sky)
            if kind == SKY:
                costs = np.minimum(costs, _beyond_gaps(graph, mark, costs.reshape(grid) < 1))
            elif kind >= NEAR:  # a thing's cracks and specks belong to it
                costs = ndimage.grey_opening(costs.reshape(grid), 3).ravel()
            reached[costs < cheapest] = kind
            cheapest = np.minimum(costs, cheapest)
    pixels, inside = np.moveaxis(planes, 0, -1), cheapest.reshape(grid) < 1
    sums = box_mean(np.stack([ramp(cheapest.reshape(grid), *FADE), inside]), 3)
    firmness = enlarge((sums[0] + 1e-4) / (sums[1] + 1e-4), size).clip(0, 1)
    reached = enlarge_labels(reached.reshape(grid), colours, pixels, (0, 0), size)
    return _with_slivers(reached, planes), firmness


def _with_slivers(reached: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Add the neighbours of one colour with what was reached, which shared a cell with an edge."""
    for kinds, colours in ((reached, planes), (reached.T, planes.swapaxes(1, 2))):
        alike = _distance(colours[:, 1:], colours[:, :-1]) < SLIVER_COLOUR
        for into, beside in ((kinds[1:], kinds[:-1]), (kinds[:-1], kinds[1:])):
            into[:] = np.where(alike & (into == 0), beside, into)
    return reached


def _costs(graph: _Graph, mark: np.ndarray, kind: int, depths: np.ndarray) -> np.ndarray:
    """`depths` say how far each cell lies within the side that a mark of the sky would change."""
    most, known = MOST, np.flatnonzero(depths < -1)
    if kind == SKY and known.size:  # more of a blank sky is as blank, even in a gap among leaves
        unlike = graph.unlike(known)
        variety = max(quantile(unlike[known], 0.7), quantile(unlike[mark], 0.5))
        most = min(LEAST + PER_VARIETY * variety, MOST)
    steps = graph.steps_for(mark, most)
    if kind >= NEAR and depths[mark].max() <= 0:  # a thing in fog fades into the sky
        steps += 2 * (depths > 0)[graph.neighbours]
    free = graph.costs(mark, steps + CROSSING / SIDE, 2)
    if kind >= NEAR:
        return free
    wrong, depth = depths > 0, np.abs(depths[mark]).max()
    with_rim = (free[graph.neighbours] < 1).any(axis=1)  # cells that the outline runs through
    area, wider = (wrong & with_rim).sum(), (wrong & (free < 2)).sum()
    is_apart = area < SMALL_SHARE * wrong.sum() or depth > MIDDLE * depths[free < 1].max()
    if wrong[mark].all() and wider <= OUTLINED * area and (kind == SKY or is_apart):
        return free
    return graph.costs(mark, steps + 1 / ((depth + LEAST_DEPTH) * np.array(REACH[kind])), 1)


def _beyond_gaps(graph: _Graph, mark: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """The cost of cells of the mark's very colour, near those that it has `taken`."""
    drop = np.maximum(np.arange(len(taken)) - mark[-1] // taken.shape[1], 0)[:, None]
    away = _depths(~taken) / GAP_WIDTH + drop / GAP_DROP
    return 0.3 + 0.7 * (np.square(graph.unlike(mark) / GAP_COLOUR) + away.ravel())


def _depths(mask: np.ndarray) -> np.ndarray:
    """How far each cell lies within the mask."""
    return mask * SIDE if mask.all() else ndimage.distance_transform_edt(mask)


def _distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(first - second).mean(axis=0))
