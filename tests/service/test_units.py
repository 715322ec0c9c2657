"""Motor units in the running service: their process, the trial's step, and the replay of a recording."""

import sys

import psutil
import pytest

from benchmarks.processes import until
from devices import acquire
from devices.errors import InputError
from devices.simulator import Simulator, SimulatorSettings
from streamer.client import subscribe
from streamer.config import config_for_file
from streamer.messages import Estimate, Trial, Units
from streamer.offline.analysis import FileAnalysis
from streamer.service.units import process
from streamer.trials import NewVisit, Start
from tests.support.service import HandFed, events, serving
from tests.support.units import MUSCLE, SPAN_S, tracked

TRIAL = {"countdown_s": 0, "units_s": 5, "mvc": 100, "target_pct": 6, "tolerance_pct": 2, "hold_s": 4}

WITH_FORCE = {"units": {}, "force": {"zero": 0}}

signals_reach_it = pytest.mark.skipif(
    sys.platform == "win32" and sys.prefix != sys.base_prefix,
    reason="in a virtual environment, a launcher stands between the two processes",
)


@pytest.fixture(autouse=True)
def patient_service(monkeypatch):
    """The source is silent for as long as a test waits for the other process."""
    monkeypatch.setattr(acquire, "GIVE_UP_S", 1e9)


class Muscle(HandFed):
    def __init__(self):
        super().__init__()
        self.simulator = Simulator(SimulatorSettings(**MUSCLE))

    def play(self, service, seconds):
        """In pieces, each analysed before the next, so that nothing is skipped."""
        for _ in range(round(2 * seconds)):
            self.send(0.5)
            end_s = self.simulator.index / 2048 - 0.01
            until(lambda end_s=end_s: newest(service, Estimate).t_s > end_s)


def newest(service, kind):
    return next((m for m in reversed(service.messages) if isinstance(m, kind)), kind.model_construct(t_s=-1))


def reports(messages, from_s=0, to_s=1e9):
    return [(m.t_s, m.units) for m in messages if isinstance(m, Units) and from_s < m.t_s <= to_s]


def said(service, words):
    return [notice for notice in events(service.messages, "notice") if words in notice.text]


def children():
    """Unlike `cmdline`, `as_dict` puts up with a process that cannot be read yet."""
    return [each for each in psutil.Process().children() if "units.child" in str(each.as_dict(["cmdline"]))]


def test_a_trial_finds_units_and_the_next_recording_replays_what_was_published(tmp_path):
    source = Muscle()
    tables = WITH_FORCE | {"trial": TRIAL | {"feedback": "unit_rate", "target_rate_hz": 9}}
    with serving(source, tmp_path, **tables) as service:
        source.play(service, 1)
        until(lambda: reports(service.messages))
        source.play(service, 0.5)
        with pytest.raises(InputError, match="no motor unit 1"):
            service.control.command(Start("hold"))
        service.control.command(Start("units"))
        source.play(service, 7)
        assert newest(service, Trial).phase == "finding_units"
        found = until(lambda: events(service.messages, "units_calibrated"))[0]
        source.play(service, 3)
        ended = events(service.messages, "trial_end")[0]
        assert (ended.data["reason"], ended.data["unit_ids"]) == ("done", {"sim": found.data["ids"]})
        assert len(found.data["ids"]) >= 5

        began_s = source.simulator.index / 2048
        service.control.command(Start("hold"))
        for _ in range(6):
            source.play(service, 0.5)
            until(lambda: newest(service, Units).t_s > newest(service, Estimate).t_s - 0.1)
        trial = newest(service, Trial)
        assert (trial.phase, trial.feedback_unit, trial.on_target) == ("hold", "Hz", True)
        source.play(service, 5)
        service.control.command(NewVisit())
        source.play(service, 0.5)
        until(lambda: newest(service, Units).reason == "not_calibrated")

    (hold,) = tmp_path.glob("recordings/hold*.xdf")
    replayed = reports(FileAnalysis(config_for_file(hold, None, {})).messages())
    assert replayed[-1][0] > began_s + 5
    assert sum(unit.state == "tracking" for unit in replayed[-1][1]) >= 5
    assert replayed == reports(service.messages, began_s, replayed[-1][0])


@signals_reach_it
def test_a_frozen_or_dead_process_holds_up_nothing_and_a_span_gives_what_analyze_does(tmp_path):
    source, tables = Muscle(), {"units": {"span_s": SPAN_S}, "recording": {"auto_start": True}}
    with (
        serving(source, tmp_path, outputs={"zmq": {"bind": "tcp://127.0.0.1:*"}}, **tables) as service,
        subscribe(Units, service.status().outputs[0].address) as received,
    ):
        (frozen := until(children)[0]).suspend()
        source.play(service, 8)
        assert not reports(service.messages)
        with pytest.raises(InputError, match="fixed span"):
            service.control.command(Start("units"))
        frozen.resume()
        until(lambda: (message := received.get(1)) and message.t_s > 7.99)
        assert reports(service.messages) == reports(tracked(16).messages, to_s=8)

        frozen.kill()
        until(lambda: said(service, "has stopped, and is started again"))
        source.play(service, 2)
        until(lambda: newest(service, Units).t_s > 9.99)
        assert sum(unit.state == "tracking" for unit in newest(service, Units).units) >= 4
    assert service.status().recording.samples == 10 * 2048
    assert not children()


@signals_reach_it
@pytest.mark.parametrize(("blow", "fate", "at_s"), [("kill", "stopped", 7), ("suspend", "frozen", 3)])
def test_the_step_ends_when_the_process_fails_and_can_be_repeated(tmp_path, monkeypatch, blow, fate, at_s):
    source = Muscle()
    with serving(source, tmp_path, **WITH_FORCE, trial=TRIAL) as service:
        source.play(service, 1)
        until(lambda: reports(service.messages))
        source.play(service, 0.5)
        service.control.command(Start("units"))
        (child,) = children()
        child.suspend()  # so that it cannot answer first
        source.play(service, at_s)
        assert newest(service, Trial).phase == ("finding_units" if at_s > 6.5 else "hold")
        with monkeypatch.context() as patch:
            patch.setattr(process, "FROZEN_S", 1.5 if blow == "suspend" else 1e9)
            getattr(child, blow)()
            until(lambda: said(service, f"has {fate}"))
        assert not child.is_running()
        source.play(service, 3)
        (ended,) = events(service.messages, "trial_end")
        assert (ended.data["reason"], "process failed" in ended.text) == ("no_units", True)

        service.control.command(Start("units"))
        source.play(service, 7)
        assert until(lambda: events(service.messages, "units_calibrated"))[0].data["ids"]


@signals_reach_it
def test_a_freeze_during_feedback_is_announced_and_the_same_units_come_back(tmp_path, monkeypatch):
    source, trial = Muscle(), TRIAL | {"feedback": "unit_rate", "target_rate_hz": 9, "hold_s": 60}
    with serving(source, tmp_path, **WITH_FORCE | {"units": {"span_s": SPAN_S}, "trial": trial}) as service:

        def play_in_time(seconds):
            for _ in range(2 * seconds):
                source.play(service, 0.5)
                until(lambda: newest(service, Units).t_s > newest(service, Estimate).t_s - 1)

        play_in_time(8)
        until(lambda: service._stream.units._was_in_time)
        service.control.command(Start("hold"))
        children()[0].suspend()
        source.play(service, 3)
        assert newest(service, Trial).feedback_value is None
        assert newest(service, Trial).feedback_reason == "units_late"
        until(lambda: said(service, "feedback from a unit is blank"))
        assert process.LATE in service.status().problems
        with monkeypatch.context() as patch:
            patch.setattr(process, "FROZEN_S", 0)
            until(lambda: said(service, "has frozen"))
        play_in_time(3)
        until(lambda: said(service, "followed again"))
        assert newest(service, Trial).feedback_value == pytest.approx(9, abs=2)
        assert not events(service.messages, "trial_end")


def test_a_process_that_cannot_start_is_given_up_and_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    source = Muscle()
    with serving(source, tmp_path, units={}) as service:
        until(lambda: "keeps stopping" in str(service.status().problems))
        source.play(service, 1)
        assert newest(service, Estimate).valid
        with pytest.raises(InputError, match="keeps stopping"):
            service.control.command(Start("units"))


def test_units_are_off_unless_asked_for(tmp_path):
    source = Muscle()
    with serving(source, tmp_path) as service:
        source.play(service, 1.5)
        with pytest.raises(InputError, match=r"\[units\]"):
            service.control.command(Start("units"))
    assert not reports(service.messages)
