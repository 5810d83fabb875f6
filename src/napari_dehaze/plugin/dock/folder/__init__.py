"""Reviewing a folder, a picture at a time."""
