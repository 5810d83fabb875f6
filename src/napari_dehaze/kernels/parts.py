"""The connected parts of a mask. SciPy takes four times as long over the sky finder's masks."""

import numpy as np

from napari_dehaze.kernels.compiling import frozen, kernel


def parts_of(mask: np.ndarray) -> np.ndarray:
    """0 outside a 2-D `mask`; inside, a number for each set of cells that share sides."""
    parts = np.empty(mask.shape, np.intp)
    _number(frozen(mask, bool), np.empty(mask.size + 1, np.intp), parts)
    return parts


@kernel
def _number(mask: np.ndarray, elders: np.ndarray, parts: np.ndarray) -> None:
    """Each run along a row is numbered, and points to an earlier one of its part, or to itself."""
    height, width = mask.shape
    count = elders[0] = 0
    for y in range(height):
        run = met = 0
        for x in range(width):
            if not mask[y, x]:
                run = met = 0
            elif not run:
                count += 1
                run = elders[count] = count
            parts[y, x] = run
            if run and y and parts[y - 1, x] and parts[y - 1, x] != met:
                mine, other = run, parts[y - 1, x]
                met = other
                while elders[mine] != elders[other]:  # Rem's method
                    if elders[mine] < elders[other]:
                        mine, other = other, mine
                    elder, elders[mine] = elders[mine], elders[other]
                    mine = elder
    for run in range(count + 1):
        elders[run] = elders[elders[run]]
    for y in range(height):
        for x in range(width):
            parts[y, x] = elders[np.uint64(parts[y, x])]
