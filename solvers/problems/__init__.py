"""What is optimised. A problem does not know which method solves it."""
