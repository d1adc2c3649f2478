"""Power flows: AC for radial and meshed states, the linear flow, and outage factors."""
