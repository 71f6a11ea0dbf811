"""Hypothesis profiles: a quick, seeded default, and `--hypothesis-profile=thorough`."""

import signal

from hypothesis import HealthCheck, settings

# A background job inherits an ignored Ctrl-C, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick",
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,  # no test is timed
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=20_000)
settings.load_profile("quick")
