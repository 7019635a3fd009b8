"""The options that bear on reading prices."""

from dataclasses import dataclass
from datetime import tzinfo


@dataclass(frozen=True)
class PriceOptions:
    """What the user has said of the tables, beside what a `Request` holds."""

    returns: bool = False
    # The zone of stamps that have none.
    data_tz: tzinfo | None = None
    progress: bool | None = None
