// The list of recordings, each a link to its report.

import { $, html } from "../common/dom.js";
import { fileName } from "../common/format.js";
import { state } from "../common/state.js";
import { showStudy } from "../common/study.js";

export const reportAddress = (file) => `/reports/${encodeURIComponent(file)}`;

const reportLink = (file, text) => html("a", { href: reportAddress(file), target: "_blank" }, text);

// The link for a step of the visit, or null until its recording is complete.
export function stepReport({ recording }, text) {
  const { active, path } = state.status?.recording ?? {};
  return recording && !(active && fileName(path) === recording) ? reportLink(recording, text) : null;
}

const visits = html("select", { id: "visit-reports", "aria-label": "Visit" });
const visitLink = html("a", { id: "open-visit-report", target: "_blank" }, "Report of the whole visit");
const visitRow = html("p", { hidden: "" });
visitRow.append(visits, " ", visitLink);
$("study").after(visitRow);
visits.onchange = () => (visitLink.href = reportAddress(visits.value));

async function listVisits() {
  const listed = (await (await fetch("/api/visits")).json()).visits;
  const title = ({ participant, visit, started }) => [participant, visit, started.slice(0, 16).replace("T", " ")].filter(Boolean).join(", ");
  visits.replaceChildren(...listed.map((each) => html("option", { value: each.file }, title(each))));
  visits.onchange();
  visitRow.hidden = !listed.length;
}

$("open-reports").onclick = async () => {
  $("recordings").replaceChildren();
  $("reports").showModal();
  showStudy();
  try {
    const { recordings } = await (await fetch("/api/recordings")).json();
    for (const file of recordings) $("recordings").appendChild(html("li")).append(reportLink(file, file));
    $("reports-note").textContent = recordings.length
      ? "Newest first. A report takes a few seconds to make, and is saved beside its recording."
      : "Nothing has been recorded yet. Each step of a trial is recorded by itself.";
    await listVisits();
  } catch {
    $("reports-note").textContent = "The service did not answer.";
  }
};
