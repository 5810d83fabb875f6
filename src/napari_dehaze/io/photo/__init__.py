"""The formats of cameras and the web."""
