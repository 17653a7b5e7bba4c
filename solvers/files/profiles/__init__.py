"""Loads and plants' available power by hour, from a CSV table or a MATPOWER change table."""
