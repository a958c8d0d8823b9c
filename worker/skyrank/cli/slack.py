"""`slack`: checking the set-up and previewing cards."""

import json
from typing import Annotated

import typer

from skyrank.cli.common import ConfigOption, JsonOption, note, read_settings
from skyrank.text import printable

commands = typer.Typer(help="Check the Slack set-up, or preview a card.", no_args_is_help=True)


@commands.command("test")
def check(config: ConfigOption = None) -> None:
    """Post a test message, to check the token and channel or the webhook."""
    from skyrank.outputs.slack.checkup import check_up

    for step in check_up(read_settings(config).slack):
        typer.echo(printable(step))


@commands.command()
def preview(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE...", help="Notices or FITS maps: paths or URLs.")
    ],
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Print the card for a notice or map, and whether it would be posted. Sends nothing."""
    from skyrank.cli.rank import rank_sources
    from skyrank.outputs.slack.card import build_card
    from skyrank.outputs.slack.filters import deserves_mention, objection

    settings = read_settings(config)
    for result in rank_sources(settings, sources):
        wake = settings.slack.mention if deserves_mention(result, settings.slack) else ()
        card = build_card(
            result, wake=wake, page=settings.web.event_url(result.event_id, result.is_test)
        )
        if as_json:
            typer.echo(json.dumps({"text": card.text, "blocks": card.blocks}))
        else:
            typer.echo(f"{card.as_text()}\n")
        if reason := objection(result, settings.slack.filter):
            note(f"{result.event_id} would get no new card: {reason}.")
        else:
            note(f"{result.event_id} would get a card{', with the mention' if wake else ''}.")
