"""A picture is a scene, through a blur, through a sensor. Restoring it is choosing the three."""
