"""The page and the JSON API."""

from pydantic import Field, SecretStr

from skyrank.config.base import Section, WebAddress


class Web(Section):
    host: str = "127.0.0.1"
    """The address that `skyrank serve` listens on. Beyond loopback it needs `token` or `public`."""
    port: int = Field(8080, ge=0, le=65535)
    """The port that it listens on."""
    public_url: WebAddress | None = None
    """Where people reach it. Slack cards then link to their events' pages."""
    token: SecretStr | None = None
    """Visitors sign in with this, and scripts send it as a bearer token."""
    public: bool = False
    """Serve anyone, on any address, with no token."""
