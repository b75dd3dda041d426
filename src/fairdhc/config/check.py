"""Check a config against the schema, and say in one sentence what is wrong with which key."""

import difflib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jsonschema import Draft202012Validator, ValidationError

from fairdhc.config.schema import Schema, types_of
from fairdhc.errors import InputError

_TYPES = {
    "object": "a mapping",
    "array": "a list",
    "string": "text",
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "null": "null",
}
_BOUNDS = {
    "minimum": "at least",
    "maximum": "at most",
    "exclusiveMinimum": "above",
    "exclusiveMaximum": "below",
}


def check(config: dict[str, Any], schema: Schema) -> None:
    """Raise `InputError` for the first fault. A misspelt key goes first: it explains the rest."""
    errors = [_cause(error) for error in Draft202012Validator(schema).iter_errors(config)]
    if errors:
        raise _explain(min(errors, key=lambda error: error.validator != "additionalProperties"))
    _check_finite(config, [])
    limits = voltage_limits(config["feeder"])
    for low, high in (("vmin_pu", "vmax_pu"), ("vmin_v", "vmax_v")):
        if low in limits and high in limits and limits[low] >= limits[high]:
            low_key, high_key = (
                key if config["feeder"].get(key) else key[:4] for key in (low, high)
            )
            problem = f"must be below {high_key}, which is {config['feeder'][high_key]}"
            raise fault(["feeder", low_key], problem)


def voltage_limits(feeder: Mapping[str, Any]) -> dict[str, float]:
    """The voltage limits that the key ``feeder`` sets, as keywords of `with_limits`."""
    limits = {}
    for key in ("vmin", "vmax"):
        value, per_unit = feeder[key], feeder[f"{key}_pu"]
        if value is not None and per_unit is not None:
            raise fault(["feeder", key], f"does not go with {key}_pu; give one of them")
        if isinstance(value, str):
            limits[f"{key}_v"] = float(value.strip()[:-1])
        elif value is not None and not 0.5 <= value <= 1.5:
            raise fault(["feeder", key], f"is {value}; give per unit, or volts as {value}V")
        elif value or per_unit:
            limits[f"{key}_pu"] = value or per_unit
    return limits


def fault(path: Sequence[str | int], problem: str) -> InputError:
    """The error for the config key at ``path``."""
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return InputError(f"config key '{key.removeprefix('.')}' {problem}")


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest of ``choices``, or else all of them."""
    names = {str(choice).lower(): str(choice) for choice in choices}
    text = str(word).lower()
    close = difflib.get_close_matches(text, names, n=1, cutoff=0.7)
    close = close or [name for name in names if len(text) > 2 and name.startswith(text)]
    if close:
        return f"Did you mean '{names[close[0]]}'?"
    return f"Choose from: {', '.join(names.values())}."


def _cause(error: ValidationError) -> ValidationError:
    """Within alternatives, the fault in the one that has the value's type."""
    misfits = {e.schema_path[0] for e in error.context if e.validator == "type" and not e.path}
    fitting = [e for e in error.context if e.schema_path[0] not in misfits]
    return _cause(max(fitting, key=lambda e: len(e.path))) if fitting else error


def _explain(error: Any) -> InputError:
    path, value = list(error.absolute_path), error.instance
    rule, limit = error.validator, error.validator_value
    shown = json.dumps(value, default=str, ensure_ascii=False)
    shown = shown if len(shown) <= 60 else shown[:57] + "..."
    if "propertyNames" in error.absolute_schema_path:
        return fault(
            [*path, value], "is not a usable name: start with a letter or digit, then also _ or -"
        )
    if rule == "additionalProperties":
        known = error.schema.get("properties", {})
        key = next(key for key in value if key not in known)
        return fault([*path, key], f"is unknown. {suggest(key, known)}")
    if rule == "required":
        return fault([*path, next(key for key in limit if key not in value)], "is missing")
    if rule == "enum":
        return fault(path, f"cannot be {shown}. {suggest(value, limit)}")
    if rule in _BOUNDS:
        return fault(path, f"must be {_BOUNDS[rule]} {limit}, not {shown}")
    if rule in ("type", "oneOf", "anyOf") and types_of(error.schema):
        kinds = " or ".join(dict.fromkeys(_TYPES[name] for name in types_of(error.schema)))
        return fault(path, f"must be {kinds}, not {shown}")
    if rule in ("minItems", "minProperties", "minLength") and limit == 1:
        return fault(path, "must not be empty")
    if rule in ("maxItems", "maxProperties"):
        return fault(path, f"has {len(value):,} entries; the limit is {limit:,}")
    if rule == "uniqueItems":
        return fault(path, f"lists {next(v for v in value if value.count(v) > 1)!r} twice")
    if rule == "pattern":
        return fault(path, f"cannot be {shown}. {error.schema.get('description', '')}".strip())
    return fault(path, f"is not valid: {error.message}")


def _check_finite(value: Any, path: list[str | int]) -> None:
    """NaN passes every bound of a JSON Schema, and infinity every lower one."""
    if isinstance(value, float) and not math.isfinite(value):
        raise fault(path, f"must be a finite number, not {value}")
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            _check_finite(item, [*path, key])
