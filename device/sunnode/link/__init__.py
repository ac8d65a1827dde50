"""The schedule, network time, and both sides of a visit."""
