"""The learned sky finder, and marks that spread by the network's features."""
