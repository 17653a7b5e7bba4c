"""The states that follow from a dispatch, a file for each kind."""
