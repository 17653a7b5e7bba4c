"""The steady-state grid: its data, files, outages and power flow."""
