"""What a release wrote, and the names that it offered. The files in `stored/` are never written again."""

import enum
import importlib
import inspect
import json
import operator
import pickle

import pytest
import typer
from google.protobuf import json_format, message_factory

import spanflow_solver
from spanflow_service.cli import app
from spanflow_service.codec import json as json_codec
from spanflow_service.codec import protobuf
from spanflow_service.codec.operations import OPERATIONS
from testkit.documents import ROOT

STORED = ROOT / "tests" / "stored"
RELEASES = [STORED / "version-1", STORED / "release-658398a"]  # the first is from commit a490f4f
CALLS = pytest.mark.parametrize(
    "folder", [folder for release in RELEASES for folder in sorted(release.glob("*/*/"))], ids=lambda path: path.name
)


def stored(folder, name):
    return json.loads((folder / name).read_text())


def entries_of_all_releases(name):
    return [entry for release in RELEASES for entry in stored(release, name).items()]


def is_within(old, new):
    """Whether a document has all that an older one has. It may have fields that have come since."""
    if isinstance(old, dict):
        return all(is_within(value, new.get(name, [])) for name, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(is_within, old, new))
    return old == new


@CALLS
@pytest.mark.parametrize("kind", ["request", "response"])
def test_messages_open_whole(folder, kind):
    descriptor, old = getattr(OPERATIONS[folder.parent.name], kind), stored(folder, f"{kind}.json")
    for codec, suffix in ((json_codec, "json"), (protobuf, "binpb")):
        message = codec.decode((folder / f"{kind}.{suffix}").read_bytes(), descriptor)
        assert is_within(old, json.loads(json_codec.encode(message, descriptor)))
    generated = message_factory.GetMessageClass(descriptor)
    both = generated.FromString((folder / f"{kind}.binpb").read_bytes()), json_format.ParseDict(old, generated())
    assert json_format.MessageToDict(both[0]) == json_format.MessageToDict(both[1])


@CALLS
def test_a_request_gets_its_answer_again_from_its_basis(folder, call):
    request, old = stored(folder, "request.json"), stored(folder, "response.json")
    new = call(request | {"basis": old["basis"]}, folder.parent.name)
    assert new["warmStart"] == "USED"
    if "model" in old:
        assert call(old["model"])["objective"] <= old["objective"] + 1e-9
    if old["status"] != "STOPPED":
        assert new["status"] == old["status"]
    if old["status"] == "OPTIMAL":
        assert new.get("objective") == pytest.approx(old.get("objective"))
        assert new.get("points") == old.get("points")
    if folder.parent.name == "Solve" and old["status"] == "OPTIMAL" and "options" not in request:
        assert new["stats"]["pivots"] == 0


@CALLS
def test_pickles_load_whole_and_can_be_used(folder):
    operation, objects = OPERATIONS[folder.parent.name], pickle.loads((folder / "objects.pickle").read_bytes())
    old = objects["answer"]
    assert is_within(stored(folder, "response.json"), json.loads(json_codec.encode(old, operation.response)))
    assert type(old).__name__ in repr(old)
    name = {"Solve": "solve", "Frontier": "frontier", "PlanRotations": "plan_rotations"}[operation.name]
    new = getattr(spanflow_solver, name)(objects["input"], old.basis, objects["options"])
    assert new.warm_start == "USED"
    assert old.status in (new.status, "STOPPED")
    if name == "plan_rotations":
        again = spanflow_solver.plan_rotations(objects["input"], old.basis, previous=old.rotations)
        assert (again.objective, again.changed_turns) == (old.objective, [])
    if rest := objects.get("remainder"):
        fresh = spanflow_solver.remainder(objects["input"], old, "6:30")
        assert (fresh.timetable.vehicles, fresh.previous) == (rest.timetable.vehicles, rest.previous)
        assert spanflow_solver.plan_rotations(rest.timetable, old.basis, previous=rest.previous).status == "OPTIMAL"


@pytest.mark.parametrize(("name", "old"), entries_of_all_releases("names.json"))
def test_names_and_arguments_stay(name, old):
    """`old` has an enum's members, or else the parameters, with a star before those that only a keyword can give."""
    module, path = name.split(":")
    thing = operator.attrgetter(path)(importlib.import_module(module))
    if isinstance(thing, enum.EnumType):
        assert set(old) <= set(thing.__members__)
        return
    new = list(inspect.signature(thing).parameters)
    positional = [each for each in old if not each.startswith("*")]
    assert new[: len(positional)] == positional
    assert {each.lstrip("*") for each in old} <= set(new)


@pytest.mark.parametrize(("command", "old"), entries_of_all_releases("flags.json"))
def test_flags_stay(command, old):
    parameters = typer.main.get_command(app).commands[command].params
    assert set(old) <= {flag for parameter in parameters for flag in parameter.opts + parameter.secondary_opts}
