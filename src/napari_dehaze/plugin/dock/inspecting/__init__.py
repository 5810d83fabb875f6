"""The Inspect section, and its ways of looking at a result."""
