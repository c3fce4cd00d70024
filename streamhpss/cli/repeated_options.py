"""Warnings for an option that is given twice, since click silently keeps only the last value."""

import copy

import click

from streamhpss.cli.terminal import print_message


def warn_overridden(name: str) -> None:
    print_message(f"warning: {name} is given more than once; the last value is used")


def warn_of_repeated_options(command: click.Command, arguments: list[str]) -> None:
    """Parse the arguments as if every option could be repeated, and see which were."""
    options = [option for option in command.params if isinstance(option, click.Option)]
    repeatable = [copy.copy(option) for option in options]
    for option in repeatable:
        option.multiple = True
    # Mistakes are left for the real parse to report.
    context = click.Context(command, resilient_parsing=True, ignore_unknown_options=True)
    parser = click.Command(command.name, params=[*repeatable]).make_parser(context)
    values, others, _ = parser.parse_args(list(arguments))
    for option in options:
        if not option.multiple and len(set(values.get(option.name or "", ()))) > 1:
            warn_overridden("/".join(option.opts))
    if isinstance(command, click.Group) and others and others[0] in command.commands:
        warn_of_repeated_options(command.commands[others[0]], others[1:])
