"""Small files as users bring them, through the command line. `inputs/expected.jsonl` has each one's right result."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from spanflow_service.cli import app

INPUTS = Path(__file__).with_name("inputs")
CASES = [json.loads(line) for line in (INPUTS / "expected.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_right_result(case, monkeypatch):
    monkeypatch.chdir(INPUTS)
    result, expected = CliRunner().invoke(app, [*case["args"], "--json"]), dict(case["expect"])
    if (refusal := expected.pop("orError", None)) and result.exit_code == 2:
        expected["error"] = refusal
    if "error" in expected:
        assert result.exit_code == 2
        assert expected["error"] in result.stderr
        return
    assert expected.pop("warns", "") in result.stderr
    response = json.loads(result.stdout)
    legs = [leg for rotation in response.get("rotations", ()) for leg in rotation["legs"] if "trip" in leg]
    found = response | {"runs": len(legs), "days": sorted({leg["day"] for leg in legs})}
    assert {name: found.get(name) for name in expected} == expected
