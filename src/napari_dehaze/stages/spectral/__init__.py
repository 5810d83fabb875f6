"""Haze over bands that are measurements."""
