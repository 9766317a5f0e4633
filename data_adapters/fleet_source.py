"""What every description of a fleet is turned into."""

from dataclasses import dataclass, field

import pandas as pd

from fleets.sessions import Sessions


@dataclass(frozen=True)
class FleetSource:
    """Sessions sorted by arrival, the rows that were impossible, and what was assumed."""

    sessions: Sessions
    set_aside: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["file", "row", "reason"], dtype=str)
    )
    notes: tuple[str, ...] = ()
