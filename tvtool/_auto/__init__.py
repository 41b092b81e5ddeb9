"""What the choices of lambda share: the noise model, crops, SURE and the search."""
