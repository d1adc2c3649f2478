"""Faults: isolating them, restoring supply, and what they cost a network in a year."""
