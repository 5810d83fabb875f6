"""The pretrained network behind the learned sky finder: its weights, and its features."""
