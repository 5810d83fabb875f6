"""The network's features for a frame of a sequence, taken from a few key frames near it."""

from dataclasses import dataclass

import numpy as np

from napari_dehaze.scale import shots
from napari_dehaze.scale.frames import Frames, Index
from napari_dehaze.stages.ranges import quantile, ramp

# Keys are so many frames apart, and serve up to this change, as a share of the picture's contrast.
_KEYS = ((18, 0.1), (6, 0.2))
REACH = _KEYS[0][0] - 1


def key_weights(frame: int, count: int, thumbnails: shots.Thumbnails) -> dict[int, float]:
    """Keys fade in and out. One that shows something else gives way to nearer ones, or `frame`."""
    own, left, weights = thumbnails(frame), 1.0, dict[int, float]()
    for spacing, tolerance in _KEYS:
        before, past = frame - frame % spacing, frame % spacing / spacing
        for key, share in [(before, left * (1 - past)), (before + spacing, left * past)]:
            if share > 1e-6:
                key = min(key, count - 1)
                share *= ramp(_change(own, thumbnails(key)), 2 * tolerance, tolerance)
                weights[key], left = weights.get(key, 0) + share, left - share
    weights[frame] = weights.get(frame, 0) + left
    return {key: weight for key, weight in weights.items() if weight > 1e-6}


def _change(own: np.ndarray, other: np.ndarray) -> float:
    difference = np.abs(own - other * shots.exposure_ratio(own, other)).mean(axis=0)
    return quantile(difference, 0.9) / (float(np.ptp(own.mean(axis=0))) + 0.02)


@dataclass(frozen=True)
class KeyFeatures:
    """A pin for the `features` stage. Those of one frame are equal, so that stages are reused."""

    frames: Frames
    index: Index
    folder: str

    def __call__(self) -> np.ndarray:
        from napari_dehaze.network.features import features_of

        frames, (time, count, at) = self.frames, self.frames.in_time(self.index)
        weights = key_weights(time, count, lambda key: frames.thumbnail(at(key)))
        keys = (features_of(frames.scene(at(key)).colours, self.folder) for key in weights)
        return sum(map(np.multiply, keys, weights.values()), np.zeros(1, np.float32))
