"""A person's marks: one map of whole numbers, 0 where there is none.

A mark is twice its kind if it is exact, and one less if it spreads. The kinds are `SKY`, `NOT_SKY`,
`NEAR`, and `REGION` plus a label. Saved reviews hold these numbers, so they never change.
"""

from typing import Any

import numpy as np

SKY, NOT_SKY, NEAR, REGION = 1, 2, 3, 4


def mark(kind: Any, spreads: bool) -> Any:
    return 2 * kind - spreads


def kinds_of(marks: np.ndarray) -> np.ndarray:
    return marks - marks // 2


def spreading(marks: np.ndarray) -> np.ndarray:
    """The kinds of the marks that spread; 0 elsewhere."""
    return kinds_of(marks) * (marks & 1)


def marked_sky(sky: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """What is near is not sky."""
    return (sky | (kinds == SKY)) & (kinds != NOT_SKY) & (kinds != NEAR)


def marked_regions(regions: np.ndarray, kinds: np.ndarray, nearest: int) -> np.ndarray:
    labels = np.where(kinds == NEAR, nearest, kinds.astype(np.int32) - REGION)
    return np.where(kinds >= NEAR, labels, regions)
