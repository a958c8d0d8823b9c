"""Why a call to Slack failed, and what the operator can do about it."""

from skyrank.errors import SkyrankError
from skyrank.text import printable, redact

# Slack may have done the work before it gave one of these.
_UNCERTAIN = {"internal_error", "fatal_error", "request_timeout"}
_PASSING = _UNCERTAIN | {
    "ratelimited",
    "rate_limited",
    "service_unavailable",
    "team_added_to_org",
    "update_failed",
}
BAD_BLOCKS = {"invalid_blocks", "invalid_blocks_format", "msg_blocks_too_long", "msg_too_long"}
NO_THREAD = {
    "cannot_reply_to_message",
    "thread_not_found",
    "restricted_action_thread_locked",
    "restricted_action_non_threadable_channel",
}
NO_CARD = {"message_not_found", "cant_update_message", "edit_window_closed", "is_inactive"}
NO_CHANNEL = {"channel_not_found", "not_in_channel", "is_archived"}

_NEW_TOKEN = "copy the Bot User OAuth Token from the app's OAuth & Permissions page to slack.token"
_REINSTALL = f"install the app to the workspace again, and {_NEW_TOKEN}"
_INVITE = "invite the bot to the channel (/invite @skyrank)"
_UNARCHIVE = "unarchive the channel, or choose another"
_NEW_WEBHOOK = "make a new incoming webhook and put its address in slack.webhook_url"
_CURES = {
    "not_authed": _NEW_TOKEN,
    "invalid_auth": _NEW_TOKEN,
    "not_allowed_token_type": _NEW_TOKEN,
    "token_expired": f"turn token rotation off, {_REINSTALL}",
    "token_revoked": _REINSTALL,
    "account_inactive": _REINSTALL,
    "missing_scope": "give the app the scopes chat:write and files:write, and install it again",
    "no_permission": _INVITE,
    "not_in_channel": _INVITE,
    "channel_not_found": f"check slack.channel, and {_INVITE}",
    "is_archived": _UNARCHIVE,
    "channel_is_archived": _UNARCHIVE,
    "restricted_action": "ask a workspace admin to let the app post in the channel",
    "is_inactive": _UNARCHIVE,
    "posting_to_channel_denied": "ask an admin to let the app post and share files in the channel",
    "storage_limit_reached": "delete files from the workspace, or set slack.pictures = false",
    "file_uploads_disabled": "ask an admin to allow uploads, or set slack.pictures = false",
}


class SlackError(SkyrankError):
    """A failed call. Its message names the cure, if there is one."""

    def __init__(
        self,
        message: str,
        *,
        code: str = "",
        passing: bool = True,
        maybe_done: bool = False,
        retry_after: float | None = None,
    ) -> None:
        super().__init__(printable(redact(message)))
        self.code = code
        self.passing = passing
        self.maybe_done = maybe_done
        self.retry_after = retry_after


def refusal(status: int, code: object, retry_after: float | None, *, webhook: bool) -> SlackError:
    """The error for an answer other than success."""
    # A proxy's error page is neither a code nor fit for a log.
    if not (isinstance(code, str) and code.isidentifier() and len(code) < 80):
        code = f"HTTP {status}"
    if status in (408, 429) or status >= 500 or code in _PASSING:
        return SlackError(
            f"Slack answered {code}",
            code=code,
            maybe_done=status >= 500 or code in _UNCERTAIN,
            retry_after=retry_after,
        )
    return SlackError(f"Slack answered {code}: {_cure(code, webhook)}", code=code, passing=False)


def _cure(code: str, webhook: bool) -> str:
    if code.startswith("HTTP"):
        return f"check slack.{'webhook_url' if webhook else 'api_url'}, and any proxy on the way"
    if webhook:
        return _UNARCHIVE if code == "channel_is_archived" else _NEW_WEBHOOK
    family = "restricted_action" if code.startswith("restricted_action") else code
    return _CURES.get(family, "look that up in Slack's API reference")
