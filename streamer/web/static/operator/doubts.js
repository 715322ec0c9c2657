// Why a velocity may be wrong, in the service's own words.

import { words } from "../common/format.js";
import { state } from "../common/state.js";

const BRIDGE_S = 2;

let lastValid = null;

// A refused estimate has no doubts, so the last ones stay on show through a short refusal.
export function doubtsOf(estimate) {
  if (estimate?.valid) lastValid = estimate;
  const since = estimate && estimate.grid === lastValid?.grid ? estimate.t_s - lastValid.t_s : Infinity;
  if (!(since >= 0 && since < BRIDGE_S)) return [];
  return lastValid.doubts.map((word) => ({ word, title: words(word), advice: "", ...state.setup?.doubts[word] }));
}
