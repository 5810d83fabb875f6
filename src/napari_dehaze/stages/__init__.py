"""One file per stage, each working on float32 planes in 0–1."""

import numpy as np

LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601
