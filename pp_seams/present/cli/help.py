"""How `--help` is laid out: commands by question, flags by purpose, and one example."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

# A flag that is not listed here is a command's own, and is shown first.
FLAGS = {
    "The network": "--areas --costs --profiles --start --days",
    "Production cost": "--chronology --unit-data --storage --reserves --gap --time-limit "
    "--window --overlap",
    "Trade between the areas": "--bids --bid-price --proxy-bus --schedule",
    "Bidding zones": "--zones",
    "NTC": "--capacity --share",
    "Flow-based coupling": "--gsk --threshold --frm --min-ram --base --domain --hub "
    "--whole-ratings",
    "Hurdle rates": "--hurdle --hurdle-basis --commitment-hurdle",
    "Outages and shortages": "--contingencies --emergency-rating --overload-price "
    "--value-of-lost-load",
    "Delivery on the real grid": "--countertrade-price --premium --actual --commitment "
    "--intact-market",
    "Long series": "--workers --store",
    "PyPSA's own model": "--extra-functionality --solver-name --solver-option",
    "Output": "--report --title --currency --sensitivity --out --json --quiet --help",
}


_WIDEST_TERM = 22
"""A longer flag has its help on the next line."""


class _WithExample:
    """The epilog is a sentence and a command, which is not wrapped so that it can be copied."""

    epilog: str | None

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        sentence, _, command = (self.epilog or "").strip().rpartition("\n")
        with formatter.section("Example"):
            formatter.write_text(" ".join(sentence.split()))
            formatter.write(f"\n  {command.strip()}\n")


class Command(_WithExample, TyperCommand):
    """A command, which lists its flags by purpose."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments, flags = {}, {}
        for parameter in self.get_params(ctx):
            if parameter.param_type_name == "argument":
                text = getattr(parameter, "help", None) or ""
                arguments[parameter.opts[0]] = parameter.metavar, text
            elif row := parameter.get_help_record(ctx):
                # Early typer escapes "[default: 0]" for Rich, even where Rich is not used.
                flags[parameter.opts[0]] = row[0], row[1].replace("\\[", "[")
        shared = " ".join(FLAGS.values()).split()
        sections = {"This command:": [*arguments, *(one for one in flags if one not in shared)]}
        sections |= {f"{purpose}:": names.split() for purpose, names in FLAGS.items()}
        _write_sections(formatter, sections, arguments | flags)


class CommandList(_WithExample, TyperGroup):
    """The top level, which lists the commands by the question that they answer."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        questions, rows = dict[str, list[str]](), {}
        for name, command in dict[str, Any](self.commands).items():
            questions.setdefault(command.rich_help_panel, []).append(name)
            rows[name] = name, command.help.partition("\n\n")[0]
        _write_sections(formatter, questions, rows)


def _write_sections(formatter: Any, sections: dict[str, list[str]], rows: dict[str, Any]) -> None:
    """Write the rows under their headings, with one width for the first column."""
    width = min(max(len(term) for term, _ in rows.values()), _WIDEST_TERM)
    for heading, names in sections.items():
        if found := [(rows[name][0].ljust(width), rows[name][1]) for name in names if name in rows]:
            formatter.write(f"\n{heading}\n")
            with formatter.indentation():
                formatter.write_dl(found, _WIDEST_TERM)
