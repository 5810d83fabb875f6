"""Fit the learned sky finder, and write its numbers into the package.

python tools/sky/fit.py ../shared/data [--half 0] [--cache FOLDER]

With --half, only every other picture is used, so that the rest can be scored. docs/learned.md
credits the data.
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pictures import Labelled, labelled
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler

from napari_dehaze.image.scene import Scene
from napari_dehaze.network.features import features_of
from napari_dehaze.settings import Settings
from napari_dehaze.stages.learned import sky
from napari_dehaze.stages.learned.cues import cues

RIDGE, OUTDOORS_RIDGE = 1e4, 300
FOLDS, PIXELS_EACH, UNITS = 3, 1500, 24


@dataclass
class Example:
    planes: np.ndarray
    features: np.ndarray
    truth: np.ndarray
    outdoors: bool
    fold: int


def example(picture: Labelled, fold: int, cache: Path | None) -> Example:
    planes = Scene.read(np.ascontiguousarray(picture.image), Settings()).planes
    name = f"{picture.source}+{picture.name}+{picture.weather}.npy".replace("/", "-")
    if cache and (cache / name).exists():
        features = np.load(cache / name)
    else:
        features = features_of(planes).astype(np.float16)
        if cache:
            np.save(cache / name, features)
    outdoors = picture.weather != "no sky" and picture.source != "depth/middlebury"
    return Example(planes, features, picture.sky, outdoors, fold)


def normal_equations(examples):
    """For ridge regression, with a last input that is large enough to escape the penalty."""
    left = right = np.float64(0)
    for each in examples:
        rows, columns, count = each.features.shape
        inputs = each.features.reshape(-1, count).astype(np.float32)
        inputs = np.pad(inputs, [(0, 0), (0, 1)], constant_values=10)
        shares = sky.resized(each.truth, (rows * sky.PARTS, columns * sky.PARTS))
        parts = shares.reshape(rows, sky.PARTS, columns, sky.PARTS).swapaxes(1, 2)
        left = left + inputs.T @ inputs
        right = right + inputs.T @ (2 * parts.reshape(len(inputs), -1) - 1)
    return left, right


def linear_map(equations):
    left, right = map(sum, zip(*equations, strict=True))
    solved = np.linalg.solve(left + RIDGE * np.eye(len(left)), right).astype(np.float32)
    return solved[:-1], 10 * solved[-1]


def outdoors_map(examples):
    means = [each.features.mean(axis=(0, 1), dtype=np.float32) for each in examples]
    ridge = Ridge(OUTDOORS_RIDGE).fit(means, [2 * each.outdoors - 1 for each in examples])
    return np.float32(ridge.coef_), np.float32(ridge.intercept_)


def perceptron(examples, maps):
    """It learns from scores of maps that never saw the picture, so it trusts them no more."""
    random, inputs, answers = np.random.default_rng(0), [], []
    for each in examples:
        scores = sky.coarse_scores(each.features.astype(np.float32), *maps[each.fold])
        possible, found = cues(sky.colours_of(each.planes), scores)
        if each.truth.any() and len(found):  # A picture with no sky is told by its best scores.
            chosen = random.choice(len(found), min(len(found), PIXELS_EACH))
            inputs.append(found[chosen])
            answers.append(sky.resized(each.truth, possible.shape)[possible][chosen] > 0.5)
    scaler = StandardScaler()
    net = MLPClassifier(
        (UNITS,), alpha=0.1, batch_size=1024, learning_rate_init=3e-3, max_iter=20, random_state=0
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        net.fit(scaler.fit_transform(np.concatenate(inputs)), np.concatenate(answers))
    hidden = net.coefs_[0] / scaler.scale_[:, None]
    offsets = net.intercepts_[0] - scaler.mean_ @ hidden
    return [
        x.astype(np.float32) for x in (hidden, offsets, net.coefs_[1][:, 0], net.intercepts_[1])
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--half", type=int, choices=(0, 1))
    parser.add_argument("--cache", type=Path, help="a folder that keeps the features")
    args = parser.parse_args()
    folds, examples = {}, []
    for picture in labelled(args.data):
        if args.half in (None, picture.half):
            fold = folds.setdefault(picture.name, len(folds) % FOLDS)
            examples.append(example(picture, fold, args.cache))
    equations = [normal_equations(x for x in examples if x.fold == fold) for fold in range(FOLDS)]
    blind = [linear_map(equations[:fold] + equations[fold + 1 :]) for fold in range(FOLDS)]
    fit = sky.Fit(*linear_map(equations), *outdoors_map(examples), *perceptron(examples, blind))
    np.savez(sky.FIT_FILE, **fit._asdict())


if __name__ == "__main__":
    main()
