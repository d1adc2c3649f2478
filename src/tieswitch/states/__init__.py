"""A solved state as users see it."""
