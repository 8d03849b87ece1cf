"""A sensor that counts photons: its gain and offset, its background, and its data term."""
