import numpy as np
import pytest

from ems_gym.solvers.dispatch import solve_horizon


def test_json_holds_the_whole_solution(cli):
    found = cli("solve", "congested", "--json").json
    assert found["average_reward_per_hour"] == pytest.approx(13.156487, abs=1e-6)
    assert found["episode_reward_per_hour"] == solve_horizon("congested").reward_per_hour
    admitted = np.array(found["policy"]["low"]).sum(axis=1)
    assert found["switching_curve"] == (admitted - 1).tolist()
    shares = np.array(found["distribution"])
    assert found["service"]["high_service_level"] == pytest.approx(shares[:-1].sum())


def test_a_discount_gives_discounted_values(cli):
    found = cli("solve", "example-2-5-5", "--discount", 0.995, "--no-episode", "--json").json
    assert round(found["values"][2][28], 3) == 28.479
    assert found["episode_reward_per_hour"] is None


def test_json_has_null_where_there_is_no_state_or_no_call(cli):
    found = cli("solve", "toronto-queue", "--set", "high_per_hour=0", "--json").json
    assert found["values"][20][0] is None
    assert found["service"]["high_service_level"] is None


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["congested"], ["13.156487", "10 10 9 9 9 9 9 9 9 8 7", "########..-", "-7.903", "0.152"]),
        (["toronto-queue"], ["20 21 24 30 30", "-....#####.", "mean_queue_length", "--json"]),
        (["example-2-5-5", "--discount", "0.995"], ["30.620", "Discounted reward from empty"]),
        (["example-2-5-5", "--set", "high_priority=optional"], ["High-priority calls"]),
        (["toronto", "--set", "als=0", "--set", "bls=200"], ["Switching curve"]),
    ],
)
def test_the_text_shows_the_policy_and_its_figures(cli, arguments, shown):
    run = cli("solve", *arguments)
    assert run.code == 0
    assert [text for text in shown if text not in run.out] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["toy"], "needs a dispatch one"),
        (["congested", "--discount", "1"], "discount must be"),
        (["congested", "--set", "als=9000", "--set", "bls=9000"], "limit is 250,000"),
        (["congested", "--set", "als=0", "--set", "bls=0"], "at least one unit"),
    ],
)
def test_bad_input_exits_with_the_cause(cli, arguments, message):
    run = cli("solve", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
