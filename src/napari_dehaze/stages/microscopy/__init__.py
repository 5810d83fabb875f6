"""Out-of-focus light, which adds to a picture. Each function takes one channel."""
