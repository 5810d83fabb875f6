"""Remove haze from images, with every stage open to inspection."""
