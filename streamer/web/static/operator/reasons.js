// Why there is no velocity, or no feedback: in a few words, and what to do about it.

import { words } from "../common/format.js";

const REASONS = {
  warming_up: ["Warming up"],
  rest: ["The muscle is at rest"],
  stimulus: ["A stimulus is left out"],
  gap: ["Samples were lost"],
  pairs_disagree: [
    "The pairs contradict each other",
    "Check for a bad electrode, and that the grid lies between the innervation zone and the tendon.",
  ],
  no_propagation: [
    "No propagation seen",
    "No potentials travel along the columns. Check the channel map, and that the columns lie along the fibres.",
  ],
  out_of_range: [
    "Implausible velocity",
    "The delay is not that of a muscle. Check the electrode spacing and the sampling rate.",
  ],
  uncertain: [
    "Too noisy to tell",
    "The signal is too weak against the noise. Check the contact of grid and reference.",
  ],
  misaligned: ["Grid is turned too far", "Turn the grid so that its columns lie along the fibres."],
  bad_electrodes: ["Too many bad electrodes"],
  wrong_map: ["The map looks wrong"],
  across_fibres: ["Grid is across the fibres"],
  no_force: ["No force is arriving"],
  no_mvc: ["The MVC is not known yet"],
  unknown_grid: ["The grid for it is missing"],
  no_iz: ["No innervation zone is under the grid"],
  no_angle: ["The angle cannot be measured"],
  no_cv_spread: ["Too few pairs for a spread"],
  no_unit: ["The motor unit has not been found"],
  no_rate: ["Too few discharges so far"],
  unit_silent: ["The motor unit is silent"],
  unit_lost: ["The motor unit is lost"],
  units_late: ["The motor units are late"],
  rectified: [
    "The signals are rectified",
    "No sample is negative, so there is no velocity or frequency. Stream the raw signals.",
  ],
};

export const isResting = (reason) => reason === "rest" || reason === "warming_up";

export function explain(reason) {
  const [summary, remedy] = REASONS[reason] ?? [`Refused: ${words(reason)}`];
  return { summary, remedy };
}
