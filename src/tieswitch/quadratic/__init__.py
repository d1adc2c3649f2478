"""The constant-current model: with load currents frozen, losses are a quadratic in the currents round the loops."""
