"""Bundled grids, one folder each."""
