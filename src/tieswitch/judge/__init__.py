"""Judging changes of state by AC flows of only the zones that they touch."""
