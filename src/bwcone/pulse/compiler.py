"""Numba's decorators, for functions that Python calls and for those that only they call."""

import numba

kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
inner = numba.njit(error_model="numpy", fastmath={"contract"})
