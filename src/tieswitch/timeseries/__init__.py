"""Many steps: compressing them for a search, and solving every one of them for a result."""
