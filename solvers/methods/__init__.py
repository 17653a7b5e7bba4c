"""How it is optimised. A method does not know which problem it has."""
