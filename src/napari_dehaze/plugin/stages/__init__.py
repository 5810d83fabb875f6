"""A widget for each stage, which takes the layers of earlier ones."""
