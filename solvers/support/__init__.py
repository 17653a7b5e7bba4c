"""Small tools that know nothing of grids."""
