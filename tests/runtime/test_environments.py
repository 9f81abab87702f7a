"""The Gymnasium environments, by Gymnasium's own checks and against each other."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import SyncVectorEnv
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from support.riders import standard

import fesgen
from fesgen import FesgenError

KNEE = fesgen.load("knee").with_values({"simulation.duration": 1.5, "simulation.settle": 0})


@pytest.mark.thorough
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["standard", "knee", "motorised"])
def test_gymnasiums_own_check_has_nothing_to_say(name):
    check_env(fesgen.make_env(name), skip_render_check=True)


def test_an_action_is_a_share_of_the_limit_and_the_reward_reads_true_values():
    env = fesgen.make_env(KNEE, observe=["time_s", "angle_deg"], reward=lambda true: -(true["knee.speed"] ** 2))
    env.reset(seed=0)
    steps = [env.step([0.5]) for _ in range(150)]
    result = env.simulation.result()
    assert [step[3] for step in steps] == [False] * 149 + [True] and result["pulse_width_us"][-1] == KNEE[
        "stimulation.max_pulse_width_us"
    ] / 2
    assert steps[-1][0] == pytest.approx([1.5, result["angle_deg"][-1]])
    assert steps[-1][1] == pytest.approx(-(env.simulation.true("knee.speed")[0] ** 2))


@pytest.mark.parametrize("action", [0.3, np.nan])
def test_steps_after_the_end_of_an_episode_change_nothing(action):
    env = fesgen.make_env(KNEE.with_values({"simulation.duration": 1.503, "simulation.record_interval": 0.001}))
    env.reset(seed=0)
    while not any(env.step([action])[2:4]):
        pass
    times = env.simulation.result()["time_s"]
    assert all(any(env.step([0.3])[2:4]) for _ in range(5000))
    assert np.array_equal(env.simulation.result()["time_s"], times)


def test_riders_in_lanes_end_and_begin_afresh_as_separate_environments_do():
    """An action that is no number is a fault, which ends that rider's episode alone."""
    ride, loads = standard({"target.changes": [[0.4, 20]]}, 0.8), np.linspace(0.2, 1.5, 11)
    observe = ["time_s", "cadence_rpm", "target_cadence_rpm", "encoder_count"]
    together = RecordEpisodeStatistics(fesgen.make_env(ride, observe=observe, riders={"cycle.load": loads}))
    apart = SyncVectorEnv(
        [lambda x=x: fesgen.make_env(ride.with_values({"cycle.load": x}), observe=observe) for x in loads]
    )
    assert together.reset(seed=1)[0] == pytest.approx(apart.reset(seed=1)[0])
    random, ends = np.random.default_rng(0), np.zeros(2)
    for step in range(300):
        actions = random.random((11, 8)).astype(np.float32)
        actions[random.random(11) < (1 if step == 100 else 0.008), 0] = np.nan
        (*own, infos), (*other, _) = together.step(actions), apart.step(actions)
        going = ~own[2]  # lanes finish the period in which they fail
        assert (own[2] == other[2]).all() and (own[3] == other[3]).all()
        assert own[0][going] == pytest.approx(other[0][going], abs=1e-3) and own[1][going] == pytest.approx(
            other[1][going], rel=1e-4
        )
        assert all(infos["failure"][rider].code == "computation" for rider in np.flatnonzero(own[2]))
        ends += own[2].sum(), own[3].sum()
    assert (ends > 10).all()


def test_each_rider_has_its_own_noise_and_a_seed_repeats_it():
    env = fesgen.make_env(standard({"encoder.flaws.noise_deg": 2}), observe="encoder_count", riders=5)

    def counts(seed):
        return np.array([env.reset(seed=seed)[0], *(env.step(np.zeros((5, 8)))[0] for _ in range(10))])[..., 0]

    assert (
        (counts(1) == counts(1)).all() and (counts(1) != counts(2)).any() and len(np.unique(counts(1), axis=1).T) == 5
    )


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"observe": ["angle"]}, "no variable angle"),
        ({"reward": 3}, "must be a function"),
        ({"riders": 0}, "1 to 10,000"),
        ({"riders": "many"}, "dictionary"),
        ({"riders": {"parameters.shank.mass": [4, -1]}}, "Rider 1"),
        ({"riders": {"parameters.shank.mas": [4, 5]}}, "shank.mas"),
        ({"riders": {"simulation.duration": [1, 2]}}, "one clock"),
        ({"riders": 3}, "shape"),
        ({}, "shape"),
    ],
)
def test_a_mistake_is_named(options, phrase):
    with pytest.raises(FesgenError, match=phrase):
        env = fesgen.make_env(KNEE, **options)
        env.reset()
        env.step([0.1, 0.2])
