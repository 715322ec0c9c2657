"""The `[outputs.web]` table."""

from pydantic import Field

from devices.settings import ConfigPath, Settings


class WebSettings(Settings):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8750, ge=0, le=65535)
    names: tuple[str, ...] = ()
    """Host names by which browsers may reach the server, besides its addresses."""
    pages: ConfigPath | None = None
    """A folder of the user's own pages. They are served under `/pages/`, and so pass the guard."""
    token_env: str = Field(default="STREAMER_WEB_TOKEN", min_length=1)
    """The environment variable that holds the token, which so stays out of configs and recordings."""
