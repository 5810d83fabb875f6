"""Compare our pass of the network with transformers' own, which needs torch.

pip install torch transformers && python tools/sky/against_transformers.py

It also rewrites the sample of transformers' features that the tests compare with.
"""

import json
import sys
from pathlib import Path

import numpy as np
import torch
from transformers import Dinov2Model

from napari_dehaze.network import dinov2, weights

SAMPLE = Path(__file__).resolve().parents[2] / "tests" / "network" / "transformers.json"
SIZES = ((336, 448), (112, 1344), (518, 518))
STEP = 20011
MOST_ERROR = 0.01  # of the features' standard deviation


def pattern(height, width):
    rows, columns = np.mgrid[:height, :width]
    return np.float32([(rows * n + columns**2 // (90 * n)) % 97 / 96 for n in (1, 2, 3)])


def theirs(model, planes):
    pixels = (np.moveaxis(planes, 0, -1) - dinov2.MEAN) / dinov2.DEVIATION
    with torch.no_grad():
        batch = torch.tensor(pixels).float().permute(2, 0, 1)[None]
        states = model(batch, output_hidden_states=True).hidden_states
        return np.stack([model.layernorm(states[n])[0, 1:].numpy() for n in dinov2.TAPPED], axis=1)


if __name__ == "__main__":
    model, worst = Dinov2Model.from_pretrained(weights.REPOSITORY, revision=weights.REVISION), 0
    for size in SIZES:
        expected = theirs(model, planes := pattern(*size)).ravel()
        error = np.abs(dinov2.forward(weights.load(), planes).ravel() - expected).max()
        print(f"{size}: largest error {error:.4f}, standard deviation {expected.std():.2f}")
        worst = max(worst, error / expected.std())
        if size == SIZES[0]:
            values = expected[::STEP].astype(float).round(3).tolist()
            SAMPLE.write_text(json.dumps({"size": size, "step": STEP, "values": values}) + "\n")
    sys.exit(int(worst > MOST_ERROR))
