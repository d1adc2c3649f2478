"""Studies of one network: options in, results out. Modules that need Numba load only once input is checked."""
