// The new tab of a program: it waits for that program's page, and goes there.

import { $, setText } from "../common/dom.js";
import { pause, request } from "./request.js";

const POLL_MS = 250;

async function addressOf(id) {
  for (;;) {
    const program = (await request("overview")).programs.find((each) => each.id === id);
    if (!program) throw new Error("It has ended.");
    if (program.error) throw new Error(program.error);
    if (program.address === "") throw new Error("This rig runs, but has no dashboard. To get one, stop it and press Change.");
    if (program.address) return program.address;
    setText($("progress"), `${program.title} is starting…`);
    await pause(POLL_MS);
  }
}

$("back").onclick = () => window.close(); // If the browser refuses, the link is followed.
try {
  location.replace(await addressOf(location.hash.slice(1)));
} catch (error) {
  document.title = "It did not open";
  setText($("progress"), "It did not open.");
  setText($("cause"), error.message);
  $("back").hidden = false;
}
