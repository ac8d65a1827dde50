"""What a board keeps: the outbox in RAM, and the journal and saved state on flash."""
