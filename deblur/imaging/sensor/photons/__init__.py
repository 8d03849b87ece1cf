"""A sensor that counts photons: its gain and offset, its background, its defects, its data term."""
