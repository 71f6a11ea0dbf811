"""Apart from `__init__`, so that the log can name it without importing the whole package."""

__version__ = "0.1.0"
