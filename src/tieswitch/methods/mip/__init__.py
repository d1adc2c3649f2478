"""The mixed-integer cone model of the AC equations: built once, then solved by SCIP or written to files."""
