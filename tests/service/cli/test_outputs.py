"""No output overwrites an input or another output, and --column reaches the readers."""

import json
import os
from pathlib import Path

import pytest

from spanflow_service.cli.outputs import check_outputs
from spanflow_solver import InvalidArgumentError
from testkit.commands import spanflow

ARCS = "from,to,cost,Max. weight,fee\na,b,-1,3,1\nb,a,0,5,1\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("feed").mkdir()
    Path("feed/arcs.csv").write_text(ARCS)
    Path("soft").symlink_to("feed/arcs.csv")
    os.link("feed/arcs.csv", "hard")


@pytest.mark.parametrize("given", ["feed/arcs.csv", "feed", "soft"])
@pytest.mark.parametrize("output", ["feed/../feed/arcs.csv", "soft", "hard"])
def test_an_input_is_known_by_any_name(given, output):
    with pytest.raises(InvalidArgumentError, match="would overwrite the input"):
        check_outputs({"--flows": Path(output)}, [None, given])


def test_outputs_share_a_device_but_no_file():
    check_outputs({"--output": Path(os.devnull), "--flows": Path(os.devnull), "--svg": Path("feed/new")}, ["feed"])
    with pytest.raises(InvalidArgumentError, match="would overwrite the output of --output"):
        check_outputs({"--output": Path("new"), "--flows": Path("feed/../new")}, [])


@pytest.mark.parametrize(("command", "flag"), [("solve", "--flows"), ("frontier", "--svg")])
def test_commands_keep_their_input(tmp_path, command, flag):
    result = spanflow(command, tmp_path / "soft", flag, tmp_path / "hard")
    assert (result.returncode, Path("hard").read_text()) == (2, ARCS)
    assert "would overwrite" in result.stderr


@pytest.mark.slow
def test_a_response_may_replace_its_basis(tmp_path):
    answer = tmp_path / "answer.json"
    command = "solve", tmp_path / "soft", "--column", "capacity=Max. weight", "--column", "fee=none", "-o", answer
    assert spanflow(*command).returncode == 0
    assert spanflow(*command, "--basis", answer).returncode == 0
    assert json.loads(answer.read_text())["objective"] == -3
