"""Errors and advice as a page says them.

The terminal names keys and flags, since that is what its user types. A page has fields with titles instead.
"""

import json
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

NAMES = {
    "kind": "the kind of amplifier",
    "host": "the address",
    "port": "the port",
    "waveform_port": "the port of the waveforms",
    "rate_hz": "the sampling rate",
    "high_pass_hz": "the high-pass filter",
    "low_pass_hz": "the low-pass filter",
    "auxiliary_unit": "the unit of the AUX inputs",
    "source_id": "the source ID",
    "emg_channels": "the EMG channels",
    "counter_channel": "the counter channel",
    "channel_skew": "the delay from channel to channel",
    "force_stream": "the stream of force",
    "marker_stream": "the stream of markers",
    "ied_mm": "the spacing",
    "model": "the product",
    "columns": "the map",
    "first_channel": "the connector",
    "rotate_deg": "the turn of the map",
    "exclude": "the list of channels left out",
    "mass_kg": "the weight",
    "lever_m": "the lever arm",
    "rig": "the name of the rig",
    "directory": "the folder for the recordings",
    "web_port": "the dashboard's port",
    "zmq_port": "ZeroMQ's port",
    "spatial_filter": "the spatial filter",
    "mains_hz": "the mains frequency",
    "hop_s": "the time between estimates",
    "window_s": "the window",
    "n_columns": "the number of columns",
    "from_s": "the start",
    "to_s": "the end",
    "t_s": "the time",
    "span_s": "the span",
    "countdown_s": "the countdown",
    "baseline_s": "the length of the baseline",
    "efforts": "the number of efforts",
    "effort_s": "the length of an effort",
    "effort_rest_s": "the rest between efforts",
    "efforts_after": "the number of efforts after fatigue",
    "mvc": "the MVC",
    "units_s": "the length of the calibration",
    "target_pct": "the target",
    "tolerance_pct": "the tolerance",
    "levels_pct": "the levels",
    "ramp_s": "the ramp",
    "hold_s": "the length of the hold",
    "failure_s": "the time off target that ends the task",
    "work_s": "the time of work",
    "pause_s": "the pause",
    "failure_efforts": "the number of failed efforts that ends the task",
    "rest_s": "the rest",
    "at_s": "the time",
    "every_s": "the interval",
    "feedback_grid": "the grid of the feedback",
    "reference_grid": "the grid that it is divided by",
    "target_value": "the target value",
    "tolerance_value": "the tolerance of the value",
    "show_map": "the participant's map",
    "target_cv_m_s": "the target velocity",
    "tolerance_cv_m_s": "the tolerance of the velocity",
    "motor_unit": "the motor unit",
    "target_rate_hz": "the target rate",
    "tolerance_rate_hz": "the tolerance of the rate",
    "cv_drop_pct": "the fall in velocity",
}
"""A key that is not here is called by its own words, without its unit."""
_UNITS = {"_m_s": " m/s", "_hz": " Hz", "_mm": " mm", "_pct": " %", "_kg": " kg", "_s": " s", "_m": " m"}
_FLAGS = {"rate": "rate_hz", "grid": "the grid", "units": "the span of the calibration"}

_REWORDED = {
    r"--grid '[^']*': ": "",
    r"--grid (\S+) \(in a configuration, [^)]*\)": r"the map \1",
    r"from the signal: --grid ": "from the signal: ",
    r"add \[\[grids\]\] to a config.*": "choose its grid",
    r"give `ied_mm` in \[\[grids\]\], or end --grid.*": "type the spacing",
    r"give (its `columns` or its `model`|one with --grid( or \[\[grids\]\])?)": "choose the grid",
    r"set `name` to one of them, or give the channels": "choose its product and its connector",
    r"give the channel of each input as `channels`.*": "choose another product",
    r"leave out the model and give `ied_mm` alone": "keep the source's map, and type only the spacing",
    r"list it in `emg_channels` or --emg-channels": "list it among the EMG channels",
    r"name them with --emg-channels, and give --unit": "list the EMG channels, and give the unit",
    r"give --unit, or set unit = .* for counts": "give the unit, and for counts the size of one",
    r"give --emg-channels (\d[\d,-]*\d|\d)": r"give \1 as the EMG channels",
    r"give --variable, or set `variable` in \[source\], to": "set the variable to",
    r"give --losses none": "turn the search for lost samples off",
    r",? or (set )?`\w+`( and `\w+`)?( in \[source\],?)?(?<!columns`)(?=[ :.;]|$)": "",
    r" in (\[source\]|\[\[grids\]\])": "",
    r"with rate_hz or --rate": "where the amplifier or the file is set up",
    r'Set spatial_filter = "double"': "Use the double differential",
    r'with detection = "differential" or --detection differential': "in the detection mode",
    r'With spatial_filter = "none"(.*); leave that key out': r"Without a spatial filter\1",
    r'spatial_filter = "\w+" needs': "the analysis needs",
    r"(; )?for fewer, use method = .*": "",
    r'use method = "clap"': "use the usual method, CLAP",
    r"set rotate_deg = 90": "give the map a quarter turn",
    r"they fit channels = (\d+)": r"they fit \1 channels",
    r"a port goes in `port`": "the port has a field of its own",
    r'name the input, as in channel = "(.*)"': r"choose an input such as \1",
    r"\bforce\.channel\b": "the force input",
    r"\brecording\.directory\b": "the folder for the recordings",
    r"\boutputs\.zmq\.bind: ": "ZeroMQ ",
    r"\boutputs\.web cannot": "the dashboard cannot",
    r",? or choose another with --output|\. Choose another name with --output": "",
    r"\[units\] names": "the motor units are set to follow",
    r"Add the line \[units\] to the configuration": "Turn them on in the configuration",
    r", given by --units or by units\.span_s": "",
    r"Calibrate anew with --units": "Calibrate anew",
    r", or give --ignore-review": "",
    r" \(try --jobs 1\)": "",
    r" For files that do not say whose they are, --names.*": "",
    r"\bforce\.zero( in a config)?": "the zero of the force in a configuration",
    r"(and then the highest), as in \[6, 20\]": r"\1",
    r"; `streamer scan` lists them": ", or search for streams",
}
"""Advice that would read badly if only its keys and flags were put into words."""
_KEY = re.compile(
    r"(?<![\w/\\'\"-])(?<!grid )(?:--([a-z][a-z-]*[a-z])|`(\w+)`|("
    + "|".join(key for key in NAMES if "_" in key)
    + r")\b)(?![\w/\\-]|\.\w)"
)
"""A flag or a key, but not a part of a name that the user has chosen."""
_SENTENCES = ("text", "detail", "advice", "problems", "warnings", "lacks", "error", "unsaved")
_SUSPECT = re.compile(
    r"`|--[a-z]| = |\[\[?[a-z]+\]|_[a-z]+[ .;]|_[a-z]+, [^\"]|\.(channel|zero|directory|bind)\b"
)

_FAULTS = {
    "missing": "must be given",
    "greater_than_equal": "must be at least {ge}{unit}",
    "greater_than": "must be more than {gt}{unit}",
    "less_than_equal": "must be at most {le}{unit}",
    "less_than": "must be less than {lt}{unit}",
    "literal_error": "must be {expected}",
    "string_too_long": "may have at most {max_length} characters",
    "string_too_short": "must be given",
    "too_long": "may have at most {max_length} entries",
    "too_short": "must have at least {min_length}",
    "finite_number": "must be a number",
    "float": "must be a number",
    "int": "must be a whole number",
    "bool": "must be on or off",
}
"""By the validator's type of fault, or its first word."""


def name_of(key: str) -> str:
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    return NAMES.get(key) or f"the {key.removesuffix(suffix).replace('_', ' ')}"


def unit_of(key: str) -> str:
    """With a space before it, if there is one."""
    return next((unit for suffix, unit in _UNITS.items() if key.endswith(suffix)), "")


@lru_cache(maxsize=256)
def for_page(text: str) -> str:
    """One of our messages, with words in the place of its keys and flags."""
    for pattern, words in _REWORDED.items():
        text = re.sub(pattern, words, text)

    def named(found: re.Match[str]) -> str:
        key = (found[1] or found[2] or found[3]).replace("-", "_")
        name = _FLAGS.get(key, key) if found[1] else key
        name = name if " " in name else name_of(name)
        return _capital(name) if text[: found.start()].endswith(". ") else name

    return _KEY.sub(named, text)


def refusal(error: Exception) -> str:
    """What a page says of an error. One that a validator caused is worded anew, from its facts."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, ValidationError):
        cause = cause.__cause__ or cause.__context__
    text = _invalid(cause) if isinstance(cause, ValidationError) else for_page(str(error))
    # A message may begin with the name of a file, which keeps its case.
    text = _capital(text) if re.match(r"[a-z]+[ ']", text) else text
    return text if text.endswith((".", "?")) else f"{text}."


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _invalid(error: ValidationError) -> str:
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    keys = [part for part in problem["loc"] if isinstance(part, str)]
    if problem["type"] == "extra_forbidden":
        return f'there is no setting "{keys[-1]:.60}"'
    if "error" in (facts := problem.get("ctx", {})):
        text = for_page(str(facts["error"]))
        has_subject = not text.startswith(("must ", "is "))
        return text if has_subject else f"{_subject(keys)} {text}"
    return f"{_subject(keys)} {_fault(problem, facts, keys[-1] if keys else '')}"


def _subject(keys: Sequence[str]) -> str:
    if not keys:
        return "the request"
    owner = {"force": " of the force", "grids": " of the grid"}.get(keys[0], "")
    return name_of(keys[-1]) + (owner if len(keys) > 1 and keys[-1] not in NAMES else "")


def _fault(problem: ErrorDetails, facts: Mapping[str, object], key: str) -> str:
    kind, given = problem["type"], problem["input"]
    if given is None or given == "":
        return _FAULTS["missing"]
    if kind == "string_pattern_mismatch":
        is_name = str(facts["pattern"]).startswith(r"^\w")
        return "may have up to 64 letters, digits, _, - and dots" if is_name else "must be one line of text"
    words = _FAULTS.get(kind) or _FAULTS.get(kind.split("_")[0], "is not of a kind that can be used")
    bounds = {name: f"{fact:g}" if isinstance(fact, float) else fact for name, fact in facts.items()}
    text = words.format(**bounds, unit=unit_of(key)).replace("'", "")
    if isinstance(given, int | float) and not isinstance(given, bool):
        return f"{text}, not {str(given).removesuffix('.0'):.20}"
    return f'{text}, not "{given:.40}"' if isinstance(given, str) else text


def worded(frame: Any, key: str = "") -> Any:
    """Data for a page, with the sentences in it reworded. A note is the user's own text, and stays."""
    if isinstance(frame, dict):
        is_note = frame.get("event") == "marker" or key in ("choices", "protocol")
        return frame if is_note else {name: worded(value, name) for name, value in frame.items()}
    if isinstance(frame, list | tuple):
        return [worded(each, key) for each in frame]
    return for_page(frame) if isinstance(frame, str) and key in _SENTENCES else frame


def worded_json(text: str) -> str:
    """As `worded`. Nearly every message has nothing to reword, and is not even parsed."""
    return json.dumps(worded(json.loads(text))) if " " in text and _SUSPECT.search(text) else text
