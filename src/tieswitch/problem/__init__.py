"""What a method is given: the network, what a state is worth, and who solves it."""
