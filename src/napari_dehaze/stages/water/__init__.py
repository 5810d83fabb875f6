"""Pictures taken under water: the veil that water adds, and the colours that it absorbs."""
