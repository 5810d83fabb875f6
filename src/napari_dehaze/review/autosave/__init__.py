"""Saving as the work goes on, so that no crash loses it."""
