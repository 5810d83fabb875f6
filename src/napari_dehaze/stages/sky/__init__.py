"""Finding the sky: our finder, in steps, and the paper's."""
