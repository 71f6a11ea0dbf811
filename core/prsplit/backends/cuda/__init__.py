"""The CUDA back end. `devices.py` imports CuPy and hands it to `gpu.py`.

The other files reach CuPy only through a `Gpu`, and through NumPy's functions on its arrays.
"""
