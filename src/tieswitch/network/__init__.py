"""The immutable network model, its validation and its topology."""
