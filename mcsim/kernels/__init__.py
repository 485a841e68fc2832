"""numba functions on arrays. None draws random numbers or validates input."""
