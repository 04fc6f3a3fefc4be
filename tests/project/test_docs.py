"""The examples and the README, run as a user would run them."""

import json
import re
import shlex
import subprocess
import sys
from dataclasses import fields

import pytest

from spanflow_service.runtime.settings import Settings
from testkit.documents import ROOT, answer
from testkit.servers import COMMAND

README = (ROOT / "README.md").read_text()
PRINTED = {
    "min_cost_flow": "OPTIMAL 25/2 [3. 3. 1.]\n",
    "budget": "OPTIMAL 70/3 one more tonne would save 1.67\n[(5.0, 35.0), (20.0, 10.0)]\n",
    "commodities": "OPTIMAL 26\nbridge carries 6; one more tonne would save 3\nUSED 20\n",
    "hyperflow": "OPTIMAL 7.5 [0.5 0.5 0.5]\nOPTIMAL 9.0 ",
    "from_networkx": "{'mill': {'yard': 3, 'port': 1}, 'port': {}, 'yard': {'port': 3}}\n",
    "rotations": "OPTIMAL 1 0\nOPTIMAL 1 5 5\n",
    "warm_start": "12.5 NONE\n15.0 USED\n20.0 USED\n",
}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_examples(script, server):
    assert subprocess.check_output([sys.executable, script, server.address], text=True).startswith(PRINTED[script.stem])


@pytest.mark.parametrize("command", re.findall(r"^spanflow (.*)", README, re.MULTILINE))
def test_the_readme_commands(command, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    arguments = shlex.split(command)
    assert "OPTIMAL" in subprocess.check_output([*COMMAND, *arguments], cwd=tmp_path, text=True)
    assert (tmp_path / arguments[-1]).stat().st_size > 0


def test_the_readme_request_gets_the_answer_shown(server):
    _, _, url, *_, body = shlex.split(next(block for block in blocks("sh") if block.startswith("curl")))
    response = server.http.post(url.removeprefix("http://127.0.0.1:8080"), content=body).json()
    assert json.loads(blocks("json")[0]).items() <= response.items()


def test_the_readme_script():
    assert subprocess.run([sys.executable, "-c", blocks("python")[0]]).returncode == 0


def test_the_page_on_constraints_runs():
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "constraints.md").read_text(), re.DOTALL)
    exec(script, names := {})
    assert names["solution"].objective == pytest.approx(26)


def test_the_disruption_in_the_manual_runs():
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "rotations.md").read_text(), re.DOTALL)
    exec(script, names := {})
    assert names["now"].objective == 145


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    shown = "".join(re.findall(r"```console\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL))
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", shown, re.MULTILINE)
    assert len(steps) == 5
    for command, lines in steps:
        command = re.sub("^spanflow", shlex.join(COMMAND), command)
        printed = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True).stdout
        assert {*map(tuple, map(str.split, lines.splitlines()))} <= {*map(tuple, map(str.split, printed.splitlines()))}


def test_the_worked_pivot():
    network = {"supply": [4, 0, -4], "tail": [0, 1, 0], "head": [1, 2, 2], "cost": [1, 1.5, 5], "capacity": [5, 3, 9]}
    response = answer({"network": network, "basis": {"tree": [1, 2], "roots": [2]}})
    assert (response["stats"]["pivots"], response["flow"], response["potential"]) == (1, [3, 3, 1], [5, 4, 0])


def test_every_setting_is_in_the_manual():
    manual = (ROOT / "docs" / "operations.md").read_text()
    assert [field.name for field in fields(Settings) if f"`--{field.name.replace('_', '-')}`" not in manual] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda path: path.name
)
def test_links_lead_somewhere(page):
    assert [link for link in re.findall(r"]\(([^)#]+)", page.read_text()) if not (page.parent / link).exists()] == []
