"""All kinds of message together: reading one from its JSON, and the JSON Schema that is published.

`python -m streamer.messages.schema` prints the schema.
"""

import json
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from streamer.messages import Activation, Estimate, Event, Map, Message, Quality, Status, Trial, Units

_ANY: TypeAdapter[Message] = TypeAdapter(
    Annotated[
        Estimate | Quality | Status | Event | Trial | Activation | Units | Map, Field(discriminator="type")
    ]
)


def parse(text: str | bytes) -> Message:
    """Raises ValueError for anything but a message of a type that this version knows."""
    return _ANY.validate_json(text)


def json_schema() -> dict[str, Any]:
    schema = _ANY.json_schema(mode="serialization")
    del schema["discriminator"]  # OpenAPI's word, which strict validators refuse
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A message of hdemg-streamer",
        **schema,
    }


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=2))
