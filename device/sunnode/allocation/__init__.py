"""MAX-UTILITY-D: how nodes agree on rates."""
