"""The checks. Each holds a finished run against the world, or against its twin."""
