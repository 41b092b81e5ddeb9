"""Pictures as planes of floats: axes, colour, scaling, and the loop over channels."""
