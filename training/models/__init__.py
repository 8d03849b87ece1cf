"""One PyTorch definition for each network, with the recipe that fits it."""
