"""The CUDA back end. Its modules import CuPy, so only `devices.py` imports them, and late."""
