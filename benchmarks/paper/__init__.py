"""The experiments of the SPDIR paper, on its plant."""
