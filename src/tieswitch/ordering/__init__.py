"""The order in which to operate the switches."""
