"""The problems that the checks can name, and the advice for each."""

from collections.abc import Sequence

from streamer.messages.quality import Advice, BadChannel

ELECTRODE_ADVICE = {
    "not_finite": "sends values that are not numbers. Check the sender and its channel settings.",
    "clipped": "hits the limit of the amplifier. Lower the gain, or press the electrode down.",
    "flat": "has no signal. Check the connector and the cable, and that the channel is switched on.",
    "mains": "picks up mains hum, a sign of poor contact. Press it down, or renew its gel.",
    "movement": "shows movement artefact. Tape down the grid and its cable.",
    "bridged": "reads the same as a neighbour. Gel or sweat joins them: dry the skin, or lay the grid anew.",
    "interpolated": "was made from its neighbours before saving, and has no signal of its own. If you have "
    "the recording from before it was cleaned, analyse that.",
    "unlike_neighbours": "does not resemble its neighbours. Check its contact, and its channel in the map.",
    "noisy": "is much noisier than its neighbours. Press it down, or renew its gel.",
    "excluded": "is excluded by hand.",
}

GRID_ADVICE = {
    "rectified": "The signals were rectified: no sample is negative. That destroys their velocity and their "
    "frequencies. Export or stream the raw signals.",
    "wrong_map": "Electrodes that should be neighbours are not. Check the grid's model (GR and HD grids "
    "are wired differently), its first channel, which way round the connector is, and that all its "
    "channels are of one grid.",
    "across_fibres": "The potentials travel across the columns. Turn the grid a quarter turn, on the skin "
    "or in the configuration.",
    "wrong_unit": "The amplitude is not plausible for EMG in microvolts. Check the source's unit and gain; "
    "velocity is not affected.",
    "mains": "Strong mains hum on the whole grid. Check the reference and ground electrodes, and move "
    "power cables away.",
    "movement": "Movement artefact on much of the grid. Tape down the grid and its cable.",
    "clipped": "The signals were clipped, and filtered afterwards. Their amplitude reads too low and their "
    "frequencies too high. Record with a lower gain.",
    "low_snr": "The contraction is not far above the noise at rest. Prepare the skin again, or move the "
    "grid over the belly of the muscle.",
}

BETTER_MAP = (
    "Electrodes that should be neighbours are not. The signal fits {}. Use that map, or put the plugs in "
    "order. The signal does not show the spacing, so check that too."
)

MOST_NAMED = 4


def advise(
    grid_problems: Sequence[str], bad_channels: Sequence[BadChannel], better_map: str | None
) -> list[Advice]:
    """One entry for each problem of the grid, then one for each problem of electrodes."""
    texts = GRID_ADVICE | ({"wrong_map": BETTER_MAP.format(better_map)} if better_map else {})
    advice = [Advice(problem=problem, text=texts[problem]) for problem in grid_problems]
    for problem, text in ELECTRODE_ADVICE.items():
        if having := [bad for bad in bad_channels if bad.problem == problem]:
            advice.append(Advice(problem=problem, text=f"{_name(having)} {text}"))
    return advice


def _name(electrodes: Sequence[BadChannel]) -> str:
    places = [f"row {bad.row}, column {bad.column}" for bad in electrodes[:MOST_NAMED]]
    if len(electrodes) == 1:
        return f"The electrode at {places[0]}"
    if len(electrodes) > MOST_NAMED:
        places.append("...")
    return f"Each of {len(electrodes)} electrodes ({'; '.join(places)})"
