"""Users' own lists of outages: PSS/E's .con and .sub files, and MATPOWER's change tables."""
