"""numba functions on arrays. Nothing here draws random numbers or validates input."""
