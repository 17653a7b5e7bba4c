"""The grid in motion: devices, the linearised DAE, its modes and their sensitivities."""
