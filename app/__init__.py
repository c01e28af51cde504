"""zonelearn: self-learning thermal models of building zones."""

import zoneinfo

__version__ = "0.2.0"

# The host may have older time zone rules than the tzdata package, and zoneinfo would prefer them.
zoneinfo.reset_tzpath([])
zoneinfo.ZoneInfo.clear_cache()
