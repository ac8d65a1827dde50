"""Many runs at once: sweeps of settings, and the MAX-UTILITY paper's experiments."""
