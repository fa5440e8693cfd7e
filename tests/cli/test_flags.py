import pytest
from typer.main import get_command
from typer.testing import CliRunner

from repliscan.cli.app import app
from tests.support import EAS

COMMANDS = get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_no_option_that_takes_one_value_ignores_a_repeat(name):
    options = [p for p in COMMANDS[name].params if p.param_type_name == "option"]
    flags = [option.opts for option in options if not (option.multiple or option.is_flag)]
    assert len(flags) > 2
    for spellings in flags:
        finished = CliRunner().invoke(app, [name, f"{spellings[0]}=1", spellings[-1], "2"])
        assert finished.exit_code == 2
        assert f"{spellings[0]} takes one value, and was given '1' and '2'" in finished.output


def test_a_repeat_that_changes_nothing_is_let_through():
    arguments = ["inspect", str(EAS), *["--threads", "1", "--json"] * 2]
    assert CliRunner().invoke(app, arguments).exit_code == 0
