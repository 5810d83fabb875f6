"""Small tools for soft decisions, which keep a result steady when its input barely changes."""

from typing import Any

import numpy as np


def ramp(values: Any, start: float, end: float) -> Any:
    """0 at `start` and 1 at `end`, which may be the lower; level beyond them."""
    share = (values - start) / (end - start)
    return share.clip(0, 1) if getattr(share, "ndim", 0) else min(max(float(share), 0.0), 1.0)


def quantile(values: np.ndarray, share: float) -> float:
    """The value with this share of the others below it."""
    rank = int(share * values.size)
    return float(np.partition(values, rank, axis=None)[rank])


def heights(cells: np.ndarray) -> np.ndarray:
    """A column from 0 at the top of a map to 1 at its bottom."""
    rows = cells.shape[-2]
    return (np.arange(rows) / max(rows - 1, 1)).astype(np.float32)[:, None]
