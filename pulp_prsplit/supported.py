"""Which PuLP this is. Version 4 keeps the model in Rust, and reports a solve in another way."""

import pulp

from _prsplit_plugins.versions import Supported, numbers

SUPPORTED = Supported("PuLP", pulp.__version__, "3.0", "4")
IS_PULP_3 = numbers(pulp.__version__) < (4,)
