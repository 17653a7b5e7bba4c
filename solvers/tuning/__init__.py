"""Which stabilisers to add or retune, so that the criterion holds where dispatch alone cannot."""
