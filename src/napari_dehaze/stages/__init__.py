"""One file per stage, each working on float32 planes in 0–1."""
