"""The turn of the epoch: budget, rate and record."""
