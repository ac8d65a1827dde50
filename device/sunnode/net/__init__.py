"""Frames, the tree, the schedule and the outbox."""
