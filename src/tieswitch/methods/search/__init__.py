"""The default method: anneal on the constant-current quadratic, and let the AC flow have the last word."""
