"""Metadata that more than one format of still image holds."""
