"""What stored results come to, in figures and in words."""
