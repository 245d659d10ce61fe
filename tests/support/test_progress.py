import time

from ems_gym.support import progress


def test_a_log_gets_the_first_stage_and_then_only_long_ones(capsys, monkeypatch, caplog):
    caplog.set_level("INFO", "ems_gym")
    with progress.showing_progress():
        for name in ("first", "second", "third"):
            list(progress.track(range(3), name))
    assert capsys.readouterr().err == "first ...\n"
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LOG_LINES", 0.01)
    with progress.showing_progress(), progress.stage("outer"), progress.stage("long", 5) as advance:
        advance(2)
        said, deadline = "", time.monotonic() + 30
        while "long: 2/5" not in said and time.monotonic() < deadline:
            time.sleep(0.01)
            said += capsys.readouterr().err
    assert "long: 2/5" in said
