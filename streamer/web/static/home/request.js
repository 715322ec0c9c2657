// Rejects with the refusal's text as its message, and with the refusal's other fields.
export async function request(route, body = {}) {
  const response = await fetch(`/api/${route}`, { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("hdemg-streamer is not answering. Start it again.");
  });
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const answer = isJson ? await response.json() : { error: await response.text() };
  if (!response.ok) throw Object.assign(new Error(answer.error), answer);
  return answer;
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
