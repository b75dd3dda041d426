"""What the user says about tables that leave it open: units, kV, and what a column or sheet is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from fairdhc.errors import InputError, some
from fairdhc.readers.feeders.tables.headers import is_unit, meaning, plain, with_unit

SHEET_ROLES = ("lines", "loads", "capacitors", "line_codes", "ignore")
SETTINGS = ("base_kv", "base_mva", "frequency_hz", "substation_bus", "substation_pu")


def option(key: str, example: str) -> str:
    """An option as a message names it: the flag, and the key of the config."""
    flag = key.replace("_", "-").replace("roles", "role")
    return f"--{flag} {example} (config: feeder.tables.{key})"


@dataclass(frozen=True)
class Options:
    """The keys of `feeder.tables`. `seen` collects the names that had a role."""

    units: Sequence[str] = ()
    column_roles: Mapping[str, str] = field(default_factory=dict)
    sheet_roles: Mapping[str, str] = field(default_factory=dict)
    line_columns: Sequence[str] = ()
    load_columns: Sequence[str] = ()
    decimal_mark: str = ""
    base_kv: float | None = None
    base_mva: float | None = None
    frequency_hz: float | None = None
    substation_bus: str | int | None = None
    substation_pu: float | None = None
    seen: set[tuple[str, str]] = field(default_factory=set, init=False)

    @classmethod
    def of(cls, given: Mapping[str, Any] | None) -> "Options":
        """Check the options. A list may be one text with commas."""
        keys = {key: value for key, value in (given or {}).items() if value is not None}
        known = [key.name for key in fields(cls) if key.init]
        if unknown := [str(key) for key in keys if key not in known]:
            raise InputError(f"tables have no option {some(unknown)}; choose {some(known, 20)}.")
        for key in keys.keys() & {"units", "line_columns", "load_columns"}:
            parts = keys[key].split(",") if isinstance(keys[key], str) else keys[key]
            keys[key] = [str(part).strip() for part in parts]
        options = cls(**keys)
        for unit in options.units:
            if not is_unit(unit):
                raise InputError(
                    f"the unit {unit[:40]!r} is not known; give units such as ohm, ohm/km, pu, kW, "
                    "MW, km, ft, A or MVA."
                )
        for role in (*options.column_roles.values(), *options.line_columns, *options.load_columns):
            if not meaning(str(role)):
                raise InputError(
                    f"{str(role)[:40]!r} is no role of a column; give one such as from, to, r_ohm, "
                    "x_ohm_per_km, length_km, rating_a, bus, p_kw, q_kvar or ignore."
                )
        for role in options.sheet_roles.values():
            if role not in SHEET_ROLES:
                raise InputError(f"{role!r} is no role of a sheet; choose {some(SHEET_ROLES)}.")
        if options.decimal_mark not in ("", ".", ","):
            raise InputError(f"the decimal mark must be . or , and not {options.decimal_mark!r}.")
        return options

    def header(self, text: str) -> str:
        """A header under the role that it was given, and with the unit that it lacks."""
        text = self._role("column_roles", text) or text
        return with_unit(text, self.units) if self.units else text

    def sheet_role(self, *names: str) -> str:
        """The role given to the first of these names that has one."""
        return next(filter(None, (self._role("sheet_roles", name) for name in names)), "")

    def check_used(self, key: str, place: str, choices: str = "") -> None:
        """Refuse a role for a column or a sheet that the tables do not have."""
        if unused := [str(n) for n in getattr(self, key) if (key, str(n)) not in self.seen]:
            what = key.removesuffix("_roles")
            raise InputError(f"{place}: there is no {what} {some(unused, quote=True)}{choices}.")

    def _role(self, key: str, text: str) -> str:
        roles = {str(name): role for name, role in getattr(self, key).items()}
        alike = (name for name in roles if plain(name) and plain(name) == plain(text))
        if (name := text if text in roles else next(alike, None)) is None:
            return ""
        self.seen.add((key, name))
        return str(roles[name])
