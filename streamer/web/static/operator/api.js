// Commands to the service. A refusal takes over the screen until it has been read.

import { $, html, once } from "../common/dom.js";

const PATIENCE_MS = 10000;

let queue = Promise.resolve();

async function post(route, body) {
  const request = { method: "POST", headers: { "X-Page": "operator" }, body: JSON.stringify(body), signal: AbortSignal.timeout(PATIENCE_MS) };
  const response = await fetch(`/api/${route}`, request).catch(() => {
    throw new Error("The service did not answer.");
  });
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const answer = isJson ? await response.json() : { error: await response.text() };
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function refuse(title, text, label, action) {
  $("refusal-title").textContent = title;
  $("refusal-text").textContent = text;
  Object.assign($("refusal-other"), { hidden: !label, textContent: label, onclick: action });
  if (!$("refusal").open) $("refusal").showModal();
}

// Resolves to the answer, or to null after a refusal. `other` is a way out that the refusal offers.
export async function commandAtOnce(route, body, failureTitle, other) {
  try {
    const { warning, ...answer } = await post(route, body);
    // Of the other commands the alarm at the top says enough, but a note's text is about to be cleared.
    if (warning && route.startsWith("marker")) refuse("The note is not on disk yet", warning);
    return answer;
  } catch (error) {
    refuse(failureTitle, error.message, other?.label, () => other.action(body));
    return null;
  }
}

// Commands arrive in the order in which they were given. The service may first want a question answered.
export async function command(route, body, failureTitle, other) {
  const inTurn = (to, values) => (queue = queue.then(() => commandAtOnce(to, values, failureTitle, other)));
  const answer = await inTurn(`${route}?ask`, body);
  if (!answer?.question) return answer;
  const { title, text, answers } = answer.question;
  const chosen = answers[await ask(title, text, { ...answers.map(({ label }) => label) })];
  return chosen ? inTurn(chosen.route, chosen.body) : null;
}

// Resolves to the key of the chosen answer, or to "" after Cancel, which has the focus.
export function ask(title, text, answers) {
  const dialog = $("question");
  $("question-title").textContent = title;
  $("question-text").textContent = text;
  $("answers").replaceChildren();
  for (const [key, label] of [["", "Cancel"], ...Object.entries(answers)]) {
    $("answers").appendChild(html("button", key ? { class: "primary" } : {}, label)).onclick = once(() => dialog.close(key));
  }
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue)));
}
