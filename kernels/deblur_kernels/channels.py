"""Mixing three channels, in one pass over memory."""

from deblur_kernels.compiling import Array, bare_kernel


@bare_kernel
def mix(matrix: Array, planes: Array, out: Array, start: int, stop: int) -> None:
    """out[i] = Σⱼ matrix[i, j] planes[j], on rows `start:stop`."""
    for y in range(start, stop):
        first, second, third = planes[0, y], planes[1, y], planes[2, y]
        for i in range(3):
            a, b, c, line = matrix[i, 0], matrix[i, 1], matrix[i, 2], out[i, y]
            for x in range(line.size):
                line[x] = a * first[x] + b * second[x] + c * third[x]
