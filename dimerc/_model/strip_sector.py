"""The sectors that the strip admits."""

from typing import Any

from .._runtime import validate
from ..errors import InvalidValueError
from .sector import Sector


def open_sector(sector: Any) -> Sector:
    """A user's sector, if it makes sense on a chain with ends."""
    checked = validate.instance("sector", sector, Sector)
    if checked.twist:
        reason = "has no seam to twist"
    elif checked.momentum is not None:
        reason = "is not translation invariant, so it has no momentum"
    elif checked._is_block:
        reason = "has unlike ends, which both reflection and flip exchange"
    else:
        return checked
    plain = Sector(checked.sites, checked.particles)
    raise InvalidValueError(f"the strip {reason}; use {plain}, not {checked}")
