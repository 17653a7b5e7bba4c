"""What must hold in a condition, a file for each kind."""
