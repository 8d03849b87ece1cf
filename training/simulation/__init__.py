"""The one simulator: a scene, through a blur, through a camera, and then perhaps edited.

Each of the four is a table of named rows, which mix freely. It needs no PyTorch.
"""
