import re
import shutil
import textwrap

import click

from hypolang.diagnostics import suggestion


@click.command("help")
@click.argument("topic", metavar="[CODE | COMMAND]", required=False)
@click.pass_context
def command(context: click.Context, topic: str | None) -> None:
    """Say what causes an error or a warning, and what to do about it. Without a CODE, list them all."""
    from hypolang.cli.code_index import read_index

    index, program = read_index(), context.find_root()
    assert isinstance(program.command, click.Group)
    if topic is None:
        print(program.get_help())
        for section in dict.fromkeys(entry.section for entry in index.values()):
            print(_paragraph(f"Codes: {section}", ", ".join(c for c, each in index.items() if each.section == section)))
        return
    # A code is often pasted as the message spells it.
    word = re.sub(r"^(?:error|warning)?\[(.*)\]:?$", r"\1", topic.strip().lower())
    if other := program.command.commands.get(word):
        print(other.get_help(click.Context(other, program, word)))
    elif entry := index.get(word):
        print(word, _paragraph("Cause", entry.cause), _paragraph("What to do", entry.cure), sep="\n")
        if entry.pages:
            print(_paragraph("In the manual", ", ".join(entry.pages)))
    else:
        hint = suggestion(word, [*program.command.commands, *index], "commands and codes")
        raise click.UsageError(f"there is no code or command {topic!r}; {hint}")


def _paragraph(title: str, text: str) -> str:
    width = max(40, min(shutil.get_terminal_size().columns, 100)) - 2
    return f"\n{title}\n" + textwrap.indent(textwrap.fill(text, width, break_on_hyphens=False), "  ")
