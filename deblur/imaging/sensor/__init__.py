"""What recording did to the blurred scene: noise, tone curve, clipping and JPEG."""
