"""The exceptions that prsplit raises."""


class Error(Exception):
    """Base of everything prsplit raises on purpose."""


class InputError(Error, ValueError):
    """Bad data, a bad file or a bad setting. The message names the cause."""


class InputTypeError(InputError, TypeError):
    """Data that are not real numbers, for which NumPy and SciPy raise a `TypeError`."""


class DeviceError(Error, RuntimeError):
    """The device that was asked for cannot be used. The message says what to do."""
