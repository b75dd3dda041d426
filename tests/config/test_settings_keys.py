"""The fields of `Settings` agree with the schema."""

from dataclasses import fields

import pytest

from fairdhc.config import load_schema, workflow_folder
from fairdhc.settings import Settings

TOP = load_schema(workflow_folder() / "config/schema")["properties"]


@pytest.mark.parametrize("key", fields(Settings), ids=lambda key: key.name)
def test_a_setting_is_one_config_key_with_the_same_default_and_choices(key):
    (schema,) = (keys[key.name] for keys in (TOP, TOP["feeder"]["properties"]) if key.name in keys)
    assert schema["default"] == key.default
    assert set(schema.get("enum", ())) == set(key.metadata.get("choices", ()))
