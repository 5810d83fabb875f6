"""Video, through the `video` extra."""
