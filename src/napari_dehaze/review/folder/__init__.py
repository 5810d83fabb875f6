"""Going through a folder of pictures, with no window."""
