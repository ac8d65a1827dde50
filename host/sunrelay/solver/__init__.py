"""Rate allocation on the host: the exact optimum, the paper's RRA, and its utilities."""
