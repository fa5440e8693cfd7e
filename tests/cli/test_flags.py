import pytest
from typer.testing import CliRunner

from repliscan.cli.app import app
from tests.support import EAS, EUR


@pytest.mark.parametrize(
    "flag",
    [
        "--genes",
        "--cytobands",
        "--catalog",
        "--regions",
        "--extract",
        "--variant-map",
        "--background",
    ],
)
def test_a_second_file_for_one_option_is_refused(flag):
    finished = CliRunner().invoke(app, ["run", str(EAS), str(EUR), f"{flag}=a", flag, "b"])
    assert finished.exit_code == 2
    assert f"{flag} takes one file, and was given 'a' and 'b'" in finished.output


def test_a_later_value_overrides_an_earlier_one_and_says_so(tmp_path):
    options = f"--alpha 0.2 --method maxp --no-report --out {tmp_path} --alpha 0.01".split()
    finished = CliRunner().invoke(app, ["run", str(EAS), str(EUR), *options])
    assert "--alpha was given '0.2' and '0.01'. The last one given holds." in finished.output
    assert "at an FDR of 0.01" in finished.output


def test_a_repeat_that_changes_nothing_is_let_through():
    arguments = ["inspect", str(EAS), *["--threads", "1", "--json"] * 2]
    assert CliRunner().invoke(app, arguments).exit_code == 0
