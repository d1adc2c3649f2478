"""What more than one format builds on."""
