"""What we store beside images: recipes, reviews, run records and tables."""
