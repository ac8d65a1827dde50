"""A node's sensors. `deploy` links only the drivers that the node's config names."""
