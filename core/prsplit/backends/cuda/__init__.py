"""The CUDA back end. Only `gpu.py` calls CuPy, which `devices.py` imports and hands to it."""
