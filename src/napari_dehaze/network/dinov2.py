"""The forward pass of DINOv2 ViT-S/14 (Oquab et al. 2023), in NumPy, so that nobody needs torch."""

from collections.abc import Callable
from functools import partial

import numpy as np

from napari_dehaze.kernels.pool import in_spans
from napari_dehaze.network.weights import Weights
from napari_dehaze.progress import report

PATCH, WIDTH, HEADS, BLOCKS = 14, 384, 6, 12
TAPPED = (3, 6, 9, 12)  # Early blocks tell colour and texture, late ones what a thing is.
MEAN, DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)

# Tokens go in fixed groups, so that rounding does not depend on the number of threads.
_GROUP = 130


def forward(weights: Weights, planes: np.ndarray) -> np.ndarray:
    """(rows, columns, tapped blocks, `WIDTH`) for RGB planes whose sides are whole patches."""
    rows, columns = (side // PATCH for side in planes.shape[1:])
    tokens, taps = _embedded(weights, planes, rows, columns), []
    mixed = np.empty((3, HEADS, len(tokens), WIDTH // HEADS), np.float32)
    for block in range(BLOCKS):
        report("looking at the picture", block / BLOCKS)
        prefix = f"encoder.layer.{block}."
        own = {name.removeprefix(prefix): x for name, x in weights.items() if prefix in name}
        for step in (_project, _attend):
            _in_groups(partial(step, own, tokens, mixed), len(tokens))
        if block + 1 in TAPPED:
            taps.append(_normalised(weights, "layernorm", tokens[1:]))
    return np.stack(taps, axis=1).reshape(rows, columns, len(TAPPED), WIDTH)


def _in_groups(step: Callable[[slice], None], count: int) -> None:
    groups = [slice(start, start + _GROUP) for start in range(0, count, _GROUP)]
    in_spans(lambda start, stop: list(map(step, groups[start:stop])), len(groups), count * WIDTH**2)


def _embedded(weights: Weights, planes: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The class token, then one for each patch."""
    pixels = ((np.moveaxis(planes, 0, -1) - MEAN) / DEVIATION).astype(np.float32)
    patches = pixels.reshape(rows, PATCH, columns, PATCH, 3).transpose(0, 2, 4, 1, 3)
    name = "embeddings.patch_embeddings.projection"
    tokens = _linear(weights, name, patches.reshape(rows * columns, -1))
    places = weights["embeddings.position_embeddings"][0]
    side = round((len(places) - 1) ** 0.5)
    down = _bicubic(rows, side) @ places[1:].reshape(side, -1)
    tokens += (_bicubic(columns, side) @ down.reshape(rows, side, WIDTH)).reshape(-1, WIDTH)
    return np.concatenate([weights["embeddings.cls_token"][0] + places[0], tokens])


def _bicubic(count: int, given: int) -> np.ndarray:
    """The matrix that resamples as torch does: Keys's kernel, a = −0.75, with no antialiasing."""
    centres = (np.arange(count)[:, None] + 0.5) * given / count - 0.5
    taps = np.floor(centres).astype(int) + np.arange(-1, 3)
    x, matrix = np.abs(centres - taps), np.zeros((count, given), np.float32)
    shares = np.where(x < 1, (1.25 * x - 2.25) * x * x + 1, -0.75 * (x - 1) * (x - 2) ** 2)
    np.add.at(matrix, (np.arange(count)[:, None], taps.clip(0, given - 1)), shares)
    return matrix


def _project(weights: Weights, tokens: np.ndarray, mixed: np.ndarray, group: slice) -> None:
    """Fill in a group's queries, keys and values."""
    inputs = _normalised(weights, "norm1", tokens[group])
    for out, name in zip(mixed, ("query", "key", "value"), strict=True):
        projected = _linear(weights, f"attention.attention.{name}", inputs)
        out[:, group] = projected.reshape(len(inputs), HEADS, -1).swapaxes(0, 1)


def _attend(weights: Weights, tokens: np.ndarray, mixed: np.ndarray, group: slice) -> None:
    """Add attention, and then the perceptron, to a group of tokens."""
    own, heads = tokens[group], []
    for queries, keys, values in mixed.swapaxes(0, 1):
        scores = (queries[group] * keys.shape[1] ** -0.5) @ keys.T
        scores -= scores.max(axis=1, keepdims=True)
        np.exp(np.maximum(scores, -60, out=scores), out=scores)  # Subnormal numbers are slow.
        heads.append(scores @ values / scores.sum(axis=1, keepdims=True))
    attended = _linear(weights, "attention.output.dense", np.hstack(heads))
    own += weights["layer_scale1.lambda1"] * attended
    hidden = _gelu(_linear(weights, "mlp.fc1", _normalised(weights, "norm2", own)))
    own += weights["layer_scale2.lambda1"] * _linear(weights, "mlp.fc2", hidden)


def _linear(weights: Weights, name: str, inputs: np.ndarray) -> np.ndarray:
    matrix = weights[f"{name}.weight"]
    out = inputs @ matrix.reshape(len(matrix), -1).T
    out += weights[f"{name}.bias"]
    return out


def _normalised(weights: Weights, name: str, tokens: np.ndarray) -> np.ndarray:
    centred = tokens - tokens.mean(axis=1, keepdims=True)
    centred /= np.sqrt(np.square(centred).mean(axis=1, keepdims=True) + 1e-6)
    return centred * weights[f"{name}.weight"] + weights[f"{name}.bias"]


def _gelu(x: np.ndarray) -> np.ndarray:
    """x·Φ(x) to within 3e-5, by a fitted tanh, since SciPy's erf is not vectorised."""
    square = np.minimum(np.square(x), 50)
    out = square * -3.51517e-4
    out += 3.700565e-2
    out *= square
    out += 0.7975079
    out *= x
    np.tanh(out, out=out)
    out += 1
    out *= x
    out *= 0.5
    return out
