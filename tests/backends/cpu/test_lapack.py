import ctypes

import numba
import pytest

from prsplit.cones.semidefinite import lapack


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
def test_a_routine_may_take_integers_of_either_width(integer, monkeypatch):
    seen = []

    @ctypes.CFUNCTYPE(None, *[ctypes.POINTER(integer)] * 3)
    def function(first, second, info):
        seen.extend([first[0], second[0], info[0]])
        info[0] = -3

    address = ctypes.cast(function, ctypes.c_void_p).value
    monkeypatch.setattr(lapack, "get_cython_function_address", lambda *_: address)
    call = lapack.routine("lapack", f"for_{integer.__name__}")
    assert numba.njit(lambda n: call((n, -n)))(7) == -3
    assert seen == [7, -7, 0]
