"""The host's side of an update over the air."""
