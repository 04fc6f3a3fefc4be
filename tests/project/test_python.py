"""`import spanflow`: its names, its files, and how its types show themselves."""

import dataclasses
import json
import re
import subprocess
import sys

import numpy as np
import pytest

import spanflow
import spanflow_solver
from testkit.documents import ROOT
from tests.project.test_released import RELEASES, is_within

VERSION_1 = RELEASES[0]
STORED = [path for release in RELEASES for path in sorted(release.glob("*/*/*.json"))]
ANSWERS = {"Solve": spanflow.Solution, "Frontier": spanflow.Frontier, "PlanRotations": spanflow.RotationPlan}
HOSTILE = "<script>" * 500


def test_names_come_when_they_are_used():
    script = """if True:
        import sys, spanflow.v1.flow_pb2
        assert not {"numpy", "spanflow_solver"} & set(sys.modules)
        from spanflow import Problem, from_matrix, from_networkx, load, to_frame
        print({"numba", "grpc", "pandas", "scipy", "networkx"} & set(sys.modules))
    """
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
    assert set(spanflow_solver.__all__) < {name for name in spanflow.__all__ if getattr(spanflow, name)}


def test_the_manual_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    exec("\n".join(blocks), {})
    assert (tmp_path / "answer.json").exists()


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_stored_files_load_and_save_whole(path, tmp_path):
    thing = spanflow.load(path)
    kind = ANSWERS[path.parts[-3]] if path.stem == "response" else spanflow.Problem | spanflow.Timetable
    assert isinstance(thing, kind)
    spanflow.save(thing, tmp_path / "again.json")
    assert is_within(json.loads(path.read_text()), json.loads((tmp_path / "again.json").read_text()))
    assert len(repr(thing)) < 800
    if path.stem == "response":
        spanflow.save(thing.basis, tmp_path / "basis.json")
        assert spanflow.load(tmp_path / "basis.json").tree.tolist() == thing.basis.tree.tolist()
        assert ("<svg" in thing._repr_html_()) == (kind is not spanflow.Solution)


def test_a_response_beside_its_request_gives_the_basis():
    timetable = spanflow.load(VERSION_1.parent / "rotations-without-estimate.json")
    plan = spanflow.plan_rotations(timetable)
    assert plan.objective == timetable.response.objective
    assert plan.warm_start in ("USED", "REPAIRED")


def test_a_loaded_request_keeps_its_options():
    request = spanflow.load(VERSION_1 / "Solve" / "stopped" / "request.json")
    assert spanflow.solve(request).limit == "PIVOT_LIMIT"
    assert spanflow.solve(request, options=spanflow.Options()).limit == "NO_LIMIT"


@pytest.mark.parametrize(
    ("text", "message"),
    [("{}", "not a request"), ("a,b", "not a JSON object"), ('{"network": {}, "option": 1}', "did you mean options")],
)
def test_other_files_are_refused(text, message, tmp_path):
    (tmp_path / "other").write_text(text)
    with pytest.raises(spanflow.InvalidArgumentError, match=message):
        spanflow.load(tmp_path / "other")


@pytest.mark.parametrize("content", [HOSTILE, [HOSTILE] * 99, np.arange(1e5), [spanflow.Leg(HOSTILE)] * 99])
def test_every_type_shows_itself_briefly(content):
    kinds = [getattr(spanflow, name) for name in spanflow_solver.__all__]
    for kind in filter(dataclasses.is_dataclass, kinds):
        thing = kind(**{field.name: content for field in dataclasses.fields(kind)})
        assert len(repr(thing)) < 800
        if kind not in (spanflow.Frontier, spanflow.RotationPlan):
            assert "<script" not in thing._repr_html_()


def test_a_plan_is_drawn_and_tabled():
    timetable = spanflow.Timetable([spanflow.Trip(HOSTILE, "A", "B", "23:00", "25:00", fleet=HOSTILE)], 1)
    timetable.empty_runs = [spanflow.EmptyRun("B", "A", 60)]
    plan = spanflow.plan_rotations(timetable)
    assert plan._repr_html_().count("<title>") == 3
    assert "<script" not in plan._repr_html_()
    legs = spanflow.to_frame(timetable, plan)
    assert legs[["origin", "start", "end"]].values.tolist() == [["A", 1380, 1500], ["B", 1500, 1560]]
    assert len(spanflow.to_frame(plan)) == 2
