// Searches the sections of all pages with Lunr, which comes with MkDocs. hooks.py writes SECTIONS.

const MOST_SHOWN = 12;
const query = document.getElementById("query");
const found = document.getElementById("found");

const sections = SECTIONS.filter((section) => section.location.includes("#"));
const pageTitles = new Map(SECTIONS.map((section) => [section.location, section.title]));
let index;

function search(text) {
  index ??= lunr((builder) => {
    builder.field("title", { boost: 5 });
    builder.field("text");
    sections.forEach(({ title, text }, id) => builder.add({ id, title, text }));
  });
  const words = lunr.tokenizer(text).map((token) => String(lunr.trimmer(token))).filter(Boolean);
  if (!words.length) return [];
  const hits = index.query((wanted) => {
    wanted.term(words, { boost: 10 });
    wanted.term(words.at(-1), { wildcard: lunr.Query.wildcard.TRAILING, usePipeline: false }); // still being typed
  });
  return hits.slice(0, MOST_SHOWN).flatMap(({ ref, matchData }) => entry(sections[ref], Object.keys(matchData.metadata)[0]));
}

function entry({ location, title, text }, word) {
  const link = document.createElement("a");
  const pageTitle = pageTitles.get(location.split("#")[0]);
  link.href = location;
  link.textContent = pageTitle === title ? title : `${pageTitle}: ${title}`;
  const start = text.lastIndexOf(" ", text.toLowerCase().indexOf(word) - 60) + 1;
  const excerpt = document.createElement("p");
  excerpt.textContent = `${start ? "… " : ""}${text.slice(start, start + 200)} …`;
  return [link, excerpt];
}

query.addEventListener("input", () => {
  const entries = search(query.value);
  found.replaceChildren(...(entries.length ? entries : ["Nothing was found."]));
  found.hidden = !query.value.trim();
  scrollTo(0, 0);
});

// A link within this page loads nothing, so the results must make way for it.
document.addEventListener("click", ({ target }) => {
  if (target.closest("a")) found.hidden = true;
});
