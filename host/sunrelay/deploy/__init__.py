"""Everything that is done to a board over USB."""
