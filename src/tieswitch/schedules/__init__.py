"""When to switch: a sequence of states of least cost over the profiles."""
