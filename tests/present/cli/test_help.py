import re

import pytest
from typer.testing import CliRunner

from pp_seams.present.cli import app
from pp_seams.present.cli.help import FLAGS
from tests.support.commands import PROGRAM, commands_in


def printed_by(*arguments):
    done = CliRunner().invoke(app, arguments, catch_exceptions=False, terminal_width=78)
    assert done.exit_code == 0, done.output
    return done.stdout


def flags_of(command):
    return {flag for option in command.params for flag in option.opts if flag.startswith("--")}


def test_the_top_level_lists_every_command_once_in_one_line_under_a_question():
    text = printed_by("--help")
    groups = re.findall(r"^[A-Z].*\?\n((?:  [a-z].*\n)+)\n", text, re.M)
    listed = [line.split()[0] for line in "".join(groups).splitlines()]
    assert sorted(listed) == sorted(PROGRAM.commands)
    (example,) = commands_in(text.partition("\nExample:")[2])
    assert printed_by(*example)


@pytest.mark.parametrize("name", PROGRAM.commands)
def test_a_command_lists_every_flag_once_and_its_one_example_runs(name, tmp_path, monkeypatch):
    text = printed_by(name, "--help")
    refused = {"--schedule"} if name in ("study", "compare", "appraise") else set()
    wanted = flags_of(PROGRAM.commands[name]) - refused | {"--help"}
    assert sorted(re.findall(r"^  (--\S+)", text, re.M)) == sorted(wanted)
    assert not re.search(r"<\w+>", text)
    assert max(map(len, text.splitlines())) <= 80

    (example,) = commands_in(text)
    assert re.search(rf"\nExample:\n  [A-Z][^:]+\.\n\n  pp-seams {name}\b.*\n$", text)
    if "ieee118" in example:
        pytest.importorskip("pandapower")
    monkeypatch.chdir(tmp_path)
    assert printed_by(*example)


@pytest.mark.parametrize("command", ["study", "compare", "appraise --projects a,branch,1,9"])
def test_a_schedule_is_refused_where_each_design_finds_its_own(command):
    done = CliRunner().invoke(app, [*command.split(), "ieee14-9-5", "--schedule", "1=5"])
    assert (done.exit_code, "Leave out --schedule" in done.stderr) == (2, True)


def test_flags_stand_under_their_purpose():
    text = printed_by("study", "--help")
    assert re.search(r"^This command:\n  CASE .*\n(.+\n)*  --method M  ", text, re.M)
    assert re.search(r"^Output:\n(.+\n)*  --json +Print ", text, re.M)
    known = {"--help"}.union(*map(flags_of, PROGRAM.commands.values()))
    assert set(" ".join(FLAGS.values()).split()) <= known
