"""From an amplifier and no configuration to a trial's report, with the mouse and a few typed values."""

import re
import tomllib

import pytest
from playwright.sync_api import expect

from benchmarks.processes import free_port, listens, until
from streamer.cli import main
from streamer.config import load_config
from tests.support.emulation import emulating, pattern
from tests.support.setup import Participant, serving_setup, setting_up, two_grids
from tests.support.web import number

SLOPE = -0.06
QUICK_PROTOCOL = {"countdown_s": "0.5", "baseline_s": "1", "efforts": "1", "effort_s": "1.5"}


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def connect(page, port):
    page.get_by_label("Amplifier or stream").select_option(label="Quattrocento")
    expect(page.get_by_label("Address")).to_be_empty()
    page.get_by_label("Address").fill("127.0.0.1")
    page.get_by_label("Channels", exact=True).select_option("216")
    page.get_by_text("More settings").click()
    page.get_by_label("Port", exact=True).fill(str(port))
    press(page, "Connect")


@pytest.mark.timeout(600)
def test_two_grids_and_a_weight_lead_to_a_trials_report(visit, tmp_path, capsys):
    config, zmq_port = tmp_path / "rig.toml", free_port()
    participant = Participant(slope_m_s_per_s=SLOPE, endurance_s=8)
    steering = participant.steering
    with (
        emulating("quattrocento", participant.signal) as amplifier,
        participant.following(f"tcp://127.0.0.1:{zmq_port}"),
        setting_up(config) as setup,
    ):
        page = visit(setup.address)
        connect(page, amplifier.source["port"])
        names = ["IN1", "IN2", "IN3", "IN4", "MULTIPLE IN1", "MULTIPLE IN2"]
        expect(page.locator("#connectors span")).to_have_text(names)

        # The participant's push of 40 % stands in for the weight, and gives 800 counts of 152.6 uV.
        press(page, "3 Force")
        page.locator("#auxiliaries button").first.click()
        press(page, "Read without the weight")
        expect(page.locator("#force-note")).to_contain_text("Without the weight it reads")
        steering.effort = 0.4
        expect(page.locator("#force-now")).to_contain_text("0.12")
        page.get_by_label("Weight, kg").fill("12,5")
        press(page, "Read with the weight")
        expect(page.locator("#force-note")).to_contain_text("Calibrated")

        press(page, "2 Grids")
        press(page, "Find the grids")
        cards = page.locator("#grid-cards > li")
        expect(cards.get_by_role("status")).to_contain_text(["Which code is printed", "Velocity 4."])
        steering.effort = 0.0
        press(page, "GR08MM1305")
        expect(cards.get_by_role("status")).to_contain_text(["Velocity 3.", "Velocity 4."])
        cards.first.get_by_label("Name").fill("vastus")

        press(page, "4 Save")
        page.get_by_text("Ports, for a second rig").click()
        page.get_by_label("Dashboard").fill(str(free_port()))
        page.get_by_label("ZeroMQ").fill(str(zmq_port))
        press(page, "Save and open the dashboard")
        expect(page.locator("#grids button")).to_contain_text(["vastus", "grid2"])
        until(lambda: not listens(int(setup.address.split(":")[2][:-1])))

        steering.effort = 0.3
        press(page, "Place the grid")
        expect(page.locator("#moves")).to_contain_text("The grid is well placed")
        expect(page.locator("#placement-iz")).to_have_text(re.compile(r"(2[89]|3\d) mm from row 1"))
        expect(page.locator(".pair.used").last).to_contain_text(re.compile(r"↓ [34]\.\d"))
        steering.effort = 0.0
        expect(page.locator("#placement-state")).to_contain_text("from the last contraction")
        press(page, "Close")

        press(page, "Settings")
        for key, value in QUICK_PROTOCOL.items():
            page.locator(f'[name="{key}"]').fill(value)
        press(page, "Done")
        page.get_by_label("Participant").fill("P01")
        press(page, "Start baseline")
        expect(page.locator("#step-baseline")).to_contain_text("force is zeroed")
        press(page, "Start MVC")
        expect(page.locator("#step-mvc")).to_contain_text(re.compile(r"MVC (29\d|3[01]\d) N"))
        press(page, "Start hold")
        expect(page.locator("#step-hold")).to_contain_text("Task failure")
        with page.context.expect_page(timeout=240_000) as opened:
            page.get_by_role("link", name="Open the report").click()
        slopes = opened.value.locator(".slope")
        expect(slopes).to_have_count(2)
        assert [number(slope) for slope in slopes.all()] == pytest.approx([SLOPE, SLOPE], rel=0.25)

    saved = load_config(config)
    assert [(grid.model, grid.first_channel, grid.rotate_deg) for grid in saved.grids] == [
        ("GR08MM1305", "MULTIPLE IN1", 0),
        ("GR10MM0808", "MULTIPLE IN2", 90),
    ]
    assert (saved.force.channel, saved.force.unit) == ("AUX1", "N")
    assert saved.force.scale == pytest.approx(12.5 * 9.81 / (800 * 152.6e-6), rel=0.03)
    assert main(["check", str(config)]) == 0 and "is valid" in capsys.readouterr().out


def test_a_file_is_shown_but_neither_dialled_nor_replaced_unasked(visit, tmp_path):
    config = tmp_path / "rig.toml"
    with emulating("quattrocento", two_grids()) as amplifier:
        former = (
            f'[source]\nkind = "quattrocento"\nhost = "127.0.0.1"\nport = {amplifier.source["port"]}\n'
            '[[grids]]\nname = "old"\nmodel = "GR08MM1305"\nfirst_channel = "MULTIPLE IN2"\n'
            f"[outputs.web]\nport = {free_port()}  # ours\n"
        )
        config.write_text(former)
        with setting_up(config) as setup:
            page = visit(setup.address)
            expect(page.get_by_label("Address")).to_have_value("127.0.0.1")
            expect(page.locator("#source-state")).to_have_text("Not connected")
            assert amplifier.log == []
            press(page, "Connect")
            press(page, "Next")
            cards = page.locator("#grid-cards > li")
            expect(cards.get_by_role("status")).to_contain_text("'MULTIPLE IN2' is not an input")
            press(page, "Remove")
            press(page, "Add a grid by hand")
            cards.get_by_label("Connector").select_option(label="IN2")
            cards.get_by_label("Spacing").fill("5")
            press(page, "4 Save")
            press(page, "Save and open the dashboard")
            press(page, "Cancel")
            expect(page.locator("#save-note")).to_contain_text("Nothing was saved")
            assert config.read_text() == former
            press(page, "Save and open the dashboard")
            press(page, "Replace it")
            expect(page.locator("#map .electrode")).to_have_count(8)
    (grid,) = load_config(config).grids
    assert (grid.columns, grid.ied_mm) == ((tuple(range(17, 25)),), 5)
    assert "# ours" in config.read_text() and (tmp_path / "rig.toml.1.bak").read_text() == former


def test_a_grid_that_is_found_again_keeps_its_card_and_is_turned_back(visit, tmp_path):
    config = tmp_path / "rig.toml"
    config.write_text(
        "[source]\nkind = 'simulator'\nrows = 8\nied_mm = 8\nrest_s = 0\n"
        "contraction_s = 600\nslope_m_s_per_s = 0\n"
    )
    with setting_up(config) as setup:
        page = visit(setup.address)
        press(page, "Connect")
        press(page, "Next")
        card = page.locator("#grid-cards > li")
        card.get_by_label("Turn of the map").select_option("90")
        expect(card.locator("svg")).to_have_attribute("viewBox", "0 0 8 4")
        press(page, "Find the grids")
        expect(card.get_by_role("status")).to_contain_text(re.compile(r"Velocity (3\.9|4\.[01])"))
        expect(card.get_by_label("Name")).to_have_value("sim")


LAB = """
[[grids]]
name = "thigh"
model = "HD10MM0804"
first_channel = "MULTIPLE IN1"
exclude = [35]
[force]
channel = 97
scale = 200
unit = "N"
[trial]
mvc = 300
"""


def lab_config(tmp_path, amplifier):
    source = f'[source]\nkind = "quattrocento"\nhost = "127.0.0.1"\nport = {amplifier.source["port"]}\n'
    (tmp_path / "rig.toml").write_text(source + LAB)
    return tmp_path / "rig.toml"


def saved_tables(page, config, asked=""):
    press(page, "4 Save")
    press(page, "Save and open the dashboard")
    expect(page.locator("#question-text")).to_contain_text(asked or ".bak")
    press(page, "Replace it")
    page.wait_for_url("**/icon.svg")
    return tomllib.loads(config.read_text())


def test_choices_outlive_an_amplifier_that_is_away_a_reload_and_a_search(visit, tmp_path):
    with emulating("quattrocento", pattern(32)) as first:
        config = lab_config(tmp_path, first)
    with serving_setup(config, "/static/icon.svg") as site:
        with emulating("quattrocento", pattern(32), like=first):
            page = visit(site.address)
            press(page, "Connect")
            press(page, "Next")
            card = page.locator("#grid-cards > li")
            expect(card.get_by_role("status")).to_contain_text("It fits")
        expect(page.locator("#source-state")).to_have_text("No signal")
        card.get_by_label("Turn of the map").select_option("180")
        card.get_by_label("Channels left out").fill("35, 36")
        press(page, "3 Force")
        page.get_by_text("Or type the scale").click()
        page.get_by_label("Force for one unit").fill("250")
        press(page, "4 Save")
        page.get_by_label("Name of the rig").fill("bench")
        with emulating("quattrocento", pattern(32), like=first):
            expect(page.locator("#source-state")).to_contain_text("120 channels")
            expect(page.locator("#summary")).to_contain_text("turned by 180")
            page.reload()
            expect(page.locator("#summary")).to_contain_text("250 N for each V")

            press(page, "2 Grids")
            searches = []
            page.route("**/grids/find", lambda route: searches.append(route))
            press(page, "Find the grids")
            card.get_by_label("Name").fill("left")
            searches[0].fulfill(json={"proposals": []})
            expect(page.locator("#grids-note")).to_contain_text("No grid stands out")
            page.keyboard.type(" vastus")
            page.keyboard.press("Tab")
            expect(card.get_by_label("Name")).to_have_value("left_vastus")
            tables = saved_tables(page, config, "MVC of 300 is removed")
    changes = {"name": "left_vastus", "rotate_deg": 180, "exclude": [35, 36]}
    assert tables["grids"] == [tomllib.loads(LAB)["grids"][0] | changes]
    assert (tables["rig"], tables["force"]["scale"], tables["trial"]) == ("bench", 250, {})


def test_electrodes_and_force_follow_their_inputs_and_a_calibration_stays_with_its_amplifier(visit, tmp_path):
    def connect_with(label, value):
        press(page, "1 Amplifier")
        field = page.get_by_label(label, exact=True)
        field.select_option(value) if label == "Channels" else field.fill(value)
        press(page, "Connect")

    with emulating("quattrocento", pattern(32)) as ours, emulating("quattrocento", pattern(32)) as other:
        config = lab_config(tmp_path, ours)
        with serving_setup(config, "/static/icon.svg") as site:
            page = visit(site.address)
            page.get_by_text("More settings").click()
            summary, left_out = page.locator("#summary"), page.get_by_label("Channels left out")
            connect_with("Channels", "312")
            expect(left_out).to_have_value("99")
            connect_with("Channels", "216")
            expect(left_out).to_have_value("67")
            expect(summary).to_contain_text("AUX1, 200 N for each V")
            connect_with("Port", str(other.source["port"]))
            expect(summary).to_contain_text("The scale of 200 N was for another amplifier")
            expect(summary).not_to_contain_text("for each V")
            connect_with("Port", str(ours.source["port"]))
            expect(summary).to_contain_text("AUX1, 200 N for each V")
            tables = saved_tables(page, config)
    assert (tables["grids"][0]["exclude"], tables["force"]["channel"]) == ([67], 193)
    assert tables["trial"] == {"mvc": 300}
