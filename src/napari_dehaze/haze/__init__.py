"""What every method offers: a graph of stages, the model, a person's edits, maps and the result."""
