"""The parts of the network figure: what is drawn, where, and in which colour."""
