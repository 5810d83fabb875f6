"""Compiled loops and the thread pool. Nothing here reads a setting or a file."""
