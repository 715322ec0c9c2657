"""The `[outputs.zmq]` and `[outputs.mqtt]` tables. Their libraries are imported only when they start."""

from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from devices.settings import ConfigPath, Settings
from streamer.outputs.base import Output, Rig

ZMQ_ADDRESS = "tcp://127.0.0.1:5556"
PASSWORD_VARIABLE = "STREAMER_MQTT_PASSWORD"


class ZmqSettings(Settings):
    bind: str = ZMQ_ADDRESS
    curve_key_file: ConfigPath | None = None

    @field_validator("bind")
    @classmethod
    def _is_an_endpoint(cls, bind: str) -> str:
        if bind.startswith("ipc://"):
            return bind
        host, _, port = bind.removeprefix("tcp://").rpartition(":")
        is_port = port == "*" or (port.isdecimal() and int(port) <= 65535)
        if not (bind.startswith("tcp://") and host and is_port):
            raise ValueError(f"must look like {ZMQ_ADDRESS}, not {bind!r}")
        return f"tcp://127.0.0.1:{port}" if host == "localhost" else bind  # ZeroMQ binds to no host names

    def create(self, rig: Rig) -> Output:
        from streamer.outputs.zmq import ZmqOutput

        return ZmqOutput(self)


class MqttSettings(Settings):
    host: str = "127.0.0.1"
    port: int | None = Field(default=None, ge=1, le=65535)
    username: str | None = None
    tls: bool = False
    ca_file: ConfigPath | None = None

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, table: Any) -> Any:
        if isinstance(table, dict) and "password" in table:
            raise ValueError(
                f"password does not belong in a file; set the environment variable {PASSWORD_VARIABLE}"
            )
        return table

    @field_validator("host")
    @classmethod
    def _is_a_host(cls, host: str) -> str:
        # The text is not repeated, since an address with a scheme may hold a password.
        if not host or host.count(":") == 1 or any(mark in host for mark in "/@ "):
            raise ValueError("must be a host name or IP address alone; the port has a key of its own")
        return host

    @model_validator(mode="after")
    def _authority_needs_tls(self) -> Self:
        if self.ca_file and not self.tls:
            raise ValueError("ca_file needs tls = true")
        return self

    @property
    def broker_port(self) -> int:
        return self.port or (8883 if self.tls else 1883)

    @property
    def address(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.broker_port}"

    def create(self, rig: Rig) -> Output:
        from streamer.outputs.mqtt import MqttOutput

        return MqttOutput(self, rig.name)
