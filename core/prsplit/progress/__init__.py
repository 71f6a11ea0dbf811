"""The log of a solve: `log` decides when to speak, `text` what to say, `sinks` where to."""

from prsplit.progress.log import Log, open_log

__all__ = ["Log", "open_log"]
