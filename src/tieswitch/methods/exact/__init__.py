"""Branch and bound on the constant-current model, and the proof that it gives."""
