"""OpenDSS circuits: screening a script, running the engine in a process of its own, and asking it questions."""
