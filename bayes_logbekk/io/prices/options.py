"""The options that bear on reading prices, returns and signals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any, Literal

from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.roles import stated_roles, stating
from bayes_logbekk.io.table import Column
from bayes_logbekk.io.time.zones import as_zone
from bayes_logbekk.series.labels import as_name
from bayes_logbekk.series.names import canonical

ROLES = (
    "time", "asset", "price", "return", "open", "bid", "ask", "factor", "divisor", "currency",
    "ignore",
)  # fmt: skip


@dataclass(frozen=True)
class PriceOptions:
    """What is known of the tables beforehand, beside what a `Request` holds."""

    holds: Literal["prices", "returns", "signals"] = "prices"
    # The columns that are stated for each role. Returns and signals stand under "price" too.
    roles: dict[str, list[str]] = field(default_factory=dict)
    # The zone of stamps that have none, and the zones of single files or assets.
    zone: tzinfo | None = None
    zones: dict[str, tzinfo] = field(default_factory=dict)
    progress: bool | None = None
    # The assets of the series that returns go with.
    known: Sequence[str] = ()

    @classmethod
    def checked(
        cls,
        *,
        returns: bool = False,
        columns: Any = None,
        data_tz: Any = None,
        tz: tzinfo | None = None,
        progress: bool | None = None,
    ) -> "PriceOptions":
        """The options from these arguments of `realized`, or a `SpecError`."""
        roles = stated_roles(columns, ROLES)
        if "return" in roles:
            if "price" in roles:
                raise SpecError(f"{option('columns')} takes a price or a return, not both.")
            roles["price"], returns = roles.pop("return"), True
        if ("bid" in roles) != ("ask" in roles):
            raise SpecError(f"{option('columns')} needs both a bid and an ask, or neither.")
        zones = {}
        if isinstance(data_tz, Mapping):
            zones = {as_name(name): as_zone("data_tz", zone) for name, zone in data_tz.items()}
        elif data_tz is not None:
            tz = as_zone("data_tz", data_tz)
        return cls("returns" if returns else "prices", roles, tz, zones, progress)

    def states(self, role: str, *names: str) -> bool:
        """Whether one of these names is stated for ``role``, in any case."""
        stated = {_folded(name) for name in self.roles.get(role, [])}
        return any(_folded(name) in stated for name in names)

    def has_role(self, name: str) -> bool:
        """Whether any role is stated for this name."""
        return any(self.states(role, name) for role in self.roles)

    def among(self, names: Sequence[str]) -> "PriceOptions":
        """The options with only the roles that are stated for these names."""
        folded = set(map(_folded, names))
        roles = {}
        for role, stated in self.roles.items():
            roles[role] = [name for name in stated if _folded(name) in folded]
        return replace(self, roles=roles)

    def stated(self, role: str, names: Mapping[Column, str]) -> list[Column]:
        """The columns that are stated for ``role``, by their titles or by their ``names``."""
        found = []
        for name in self.roles.get(role, []):
            exact = [column for column in names if name in (column.title, names[column])]
            alike = [column for column in names if _folded(name) == _folded(names[column])]
            if not exact and not alike:
                raise DataError(
                    f"{name!r} matches nothing that could be the {role}. The choice is among "
                    f"{listing([column.title for column in names], 20) or 'no columns'}, as in "
                    f"{stating(role, 'NAME')}."
                )
            found.append((exact or alike)[0])
        return found


def titled(columns: Sequence[Column]) -> dict[Column, str]:
    """Columns under their own titles, for `PriceOptions.stated`."""
    return {column: column.title for column in columns}


def _folded(name: str) -> str:
    return canonical(name).casefold()
