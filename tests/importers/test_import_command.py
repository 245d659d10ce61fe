import pytest

from tests.helpers.logs import true_calls


@pytest.fixture
def run(cli, folder):
    folder.write(true_calls(300))
    files = ("--calls", folder.calls, "--bases", folder.bases)
    return lambda *flags: cli("import", "city", *files, *flags)


def test_import_then_replay(run, cli, folder):
    report = run("--out", folder.out, "--hospitals", folder.hospitals, "--json").json
    assert (report["calls"], report["bases"], report["hospitals"]) == (300, 3, 2)
    assert {"text": "300 rows in calls.csv", "count": 300} in report["read"]
    assert sorted(report["files"]) == sorted(map(str, folder.path.glob("city*")))
    days = folder.path / "days.npz"
    made = cli("import", "days", folder.out, "--calls", folder.calls, "--out", days, "--json")
    assert made.json["days"] == 3
    flags = ("--agent", "home", "--bound", "coverage", "--json")
    from_log = cli("grade", folder.out, "--replay", folder.calls, *flags).json
    assert from_log["episodes"] == 3
    assert from_log == cli("grade", folder.out, "--replay", days, *flags).json


def test_the_text_report_has_every_section(run, folder):
    done = run("--out", folder.out, "--column", "priority=", "--where", "priority=2")
    assert done.code == 0
    for words in ("Read", "Guessed", "Dropped", "Not represented", "that --where leaves out"):
        assert words in done.out
    assert not (folder.path / "city-dispatch.toml").exists()


@pytest.mark.parametrize(
    "flags",
    [("--nodes", 0), ("--speed-mph", "nan"), ("--ambulances", -1), ("--column", "received")],
)
def test_bad_flags_exit_with_2(run, folder, flags):
    done = run("--out", folder.out, *flags)
    assert (done.code, done.out) == (2, "")
    assert flags[0] in done.err


def test_no_input_is_overwritten(run, cli, folder):
    before = folder.calls.read_bytes()
    assert run("--out", folder.calls).code == 2
    (folder.path / "city.npz").symlink_to(folder.calls)
    assert "is an input" in run("--out", folder.out).err
    out = folder.path / "town.toml"
    assert "two outputs" in run("--out", out, "--days-out", out.with_suffix(".npz")).err
    assert run("--out", out).code == 0
    days = cli("import", "days", out, "--calls", folder.calls, "--out", out.with_suffix(".npz"))
    assert "is an input" in days.err
    # A renamed scenario still reads its arrays from town.npz.
    renamed, arrays = out.rename(folder.path / "other.toml"), folder.path / "new/../town.npz"
    days = cli("import", "days", renamed, "--calls", folder.calls, "--out", arrays)
    assert "is an input" in days.err
    assert folder.calls.read_bytes() == before


def test_a_dispatch_file_that_no_import_wrote_is_left_alone(run, folder):
    tiers = folder.path / "city-dispatch.toml"
    run("--out", folder.out)
    assert str(tiers) in run("--out", folder.out, "--json").json["files"]
    tiers.write_text("mine")
    assert "is in the way" in run("--out", folder.out).out
    assert tiers.read_text() == "mine"
