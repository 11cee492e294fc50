"""A command's `--help`, which fits a screen, its `--help-all`, and its shell completion."""

from __future__ import annotations

import copy
import re
from fnmatch import fnmatchcase

import click
from click.shell_completion import CompletionItem

from .flags import SettingFlag
from .help import GROUPS, METAVARS, OWN, PAGES

_SCREEN_LINES = 60


def _matches(name: object, patterns: str) -> bool:
    return any(fnmatchcase(str(name), pattern) for pattern in patterns.split())


def _first(table: dict[str, str], name: object) -> str | None:
    return next((key for key, patterns in table.items() if _matches(name, patterns)), None)


def group_of(option: click.Option) -> str:
    """Return the title under which an option is listed."""
    if not isinstance(option, SettingFlag):
        return OWN
    return _first(GROUPS, option.name) or _first(GROUPS, option.owner) or OWN


def _metavar(option: click.Option) -> str | None:
    if option.metavar or option.is_flag:
        return option.metavar
    if isinstance(option.type, click.Choice):
        return "|".join(option.type.choices)
    kind = {"integer": "N", "float": "X"}.get(option.type.name.split()[0])
    return _first(METAVARS, option.name) or kind or str(option.name).split("_")[-1].upper()


class _Text(click.types.StringParamType):
    """Text that the shell completes from the forms in its metavar, such as rayleigh|FILE."""

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        forms = (param.metavar or "FILE").split("|")
        words = [CompletionItem(x) for x in forms if x == x.lower() and x.startswith(incomplete)]
        paths = any(re.search("FILE|DIR|RECORDING", form) for form in forms)
        return words or [CompletionItem(incomplete, type="file")] * paths


def _show_all(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not ctx.resilient_parsing and isinstance(command := ctx.command, PagedCommand):
        click.echo(command.page_of(ctx, command.listed(ctx), grouped=True))
        ctx.exit()


class PagedCommand(click.Command):
    """A command as its module made it, with the help of its entry in `PAGES`."""

    def __init__(self, command: click.Command) -> None:
        vars(self).update(vars(command))
        self.page, self.short_help = PAGES[str(self.name)], command.get_short_help_str(200)
        everything = click.Option(
            ["--help-all"], is_flag=True, is_eager=True, expose_value=False, callback=_show_all,
            help="List every option.",
        )  # fmt: skip
        self.params = [*map(self._described, command.params), everything]

    def _described(self, original: click.Parameter) -> click.Parameter:
        param = copy.copy(original)
        if param.type is click.STRING:
            param.type = _Text()
        if isinstance(param, click.Option):
            param.metavar, param.hidden = _metavar(param), _matches(param.name, self.page.unused)
            if isinstance(param, SettingFlag):
                default = self.page.defaults.get(str(param.name), param.usual)
                param.help = f"{param.help}  [default: {default}]" if default else param.help
            elif not param.is_flag and isinstance(param.default, (int, float)):
                param.show_default = True
        return param

    def listed(self, ctx: click.Context) -> list[click.Option]:
        """Return the options that the command can use, but for those that ask for help."""
        options = (each for each in self.get_params(ctx) if isinstance(each, click.Option))
        return [option for option in options if option.expose_value and not option.hidden]

    def page_of(self, ctx: click.Context, options: list[click.Option], grouped: bool) -> str:
        """Return the help with these `options`."""
        formatter = ctx.make_formatter()
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        with formatter.section("Examples"):
            for purpose, line in self.page.examples.items():
                formatter.write_text(f"{purpose}:")
                formatter.write(f"    gr_dce {line}\n")
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in sorted(options, key=lambda each: list(GROUPS).index(group_of(each))):
            if record := option.get_help_record(ctx):
                sections.setdefault(group_of(option) if grouped else OWN, []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=22)
        if others := len(self.listed(ctx)) - len(options):
            formatter.write(f"\n--help-all lists these and {others} more.\n")
        return formatter.getvalue().rstrip("\n")

    def get_help(self, ctx: click.Context) -> str:
        options, examples = self.listed(ctx), " ".join(self.page.examples.values()).split()
        needed = [o for o in options if o.required or o.opts[0] in (*examples, "--json")]
        usual = [o for name in self.page.usual.split() for o in options if o.name == name]
        own = [option for option in options if group_of(option) == OWN]
        ranked = list(dict.fromkeys(needed + usual + own))
        while True:
            text = self.page_of(ctx, [o for o in options if o in ranked], grouped=False)
            if len(text.splitlines()) <= _SCREEN_LINES or len(ranked) <= len(needed):
                return text
            ranked.pop()
