"""The page and the JSON API."""

from urllib.parse import quote, urlencode, urlsplit

from pydantic import Field, SecretStr, field_validator

from skyrank.config.base import Section, WebAddress


class Web(Section):
    host: str = "127.0.0.1"
    """The address that `skyrank serve` listens on. Beyond loopback it needs `token` or `public`."""
    port: int = Field(8080, ge=0, le=65535)
    """The port that it listens on; 0 takes any free one."""
    public_url: WebAddress | None = None
    """Where people reach it, with any path that a proxy adds. Slack cards then link to it."""
    token: SecretStr | None = Field(None, min_length=1)
    """Visitors sign in with this, and scripts send it as a bearer token."""
    public: bool = False
    """Serve anyone, on any address, with no token."""

    @field_validator("public_url")
    @classmethod
    def _check(cls, url: str | None) -> str | None:
        if url and ("?" in url or "#" in url or "@" in urlsplit(url).netloc):
            raise ValueError("must have no user, query or fragment")
        return url and url.rstrip("/")

    @property
    def root(self) -> str:
        """The path under which a proxy shows the pages, such as `/skyrank`, or nothing."""
        return quote(urlsplit(self.public_url or "").path, safe="/%")

    def event_url(self, event_id: str, is_test: bool) -> str | None:
        """The address of an event's page. None with no `public_url`."""
        return self.public_url and self.public_url + event_path(event_id, is_test)


def event_path(event_id: str, is_test: bool, part: str = "", **query: object) -> str:
    """The path of an event's page, or of a part under it. Options that are None are left out."""
    query["test"] = "true" if is_test else None
    if event_id in (".", ".."):  # a browser would resolve these, however they were spelled
        query["id"], event_id = event_id, "-"
    options = urlencode({name: value for name, value in query.items() if value is not None})
    return f"/events/{quote(event_id, safe='')}{part}" + f"?{options}" * bool(options)
