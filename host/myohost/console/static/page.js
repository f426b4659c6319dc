// What every page uses. Text reaches the document only as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Shows the node only if there is something to say. */
export function say(node, text) {
  setText(node, text || "");
  node.hidden = !text;
}

const drawnFrom = new WeakMap();

/** Rebuilds the node's children only when `data` changes, so that focus and clicks survive. */
export function draw(node, data, build) {
  const key = JSON.stringify(data ?? null);
  node.hidden = data == null;
  if (drawnFrom.get(node) === key) return;
  drawnFrom.set(node, key);
  node.replaceChildren(...(data == null ? [] : build(data).filter(Boolean)));
}

/** `verdict` is null, or has a tone ("good", "bad" or ""), a headline and reasons. */
export function drawVerdict(node, verdict) {
  draw(node, verdict, ({ tone, headline, reasons }) => {
    node.className = `verdict ${tone}`;
    const items = reasons.map((reason) => element("li", {}, sentence(reason)));
    return [element("strong", {}, headline), element("ul", {}, ...items)];
  });
}

export class Refusal extends Error {}

export async function ask(action, request = {}, timeoutMs = 60000) {
  const options = { method: "POST", body: JSON.stringify(request), signal: AbortSignal.timeout(timeoutMs) };
  const response = await fetch(`do/${action}`, options);
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}

/** Asks for something that the user wants, and shows a refusal. Gives the answer, or null. */
export async function act(action, request) {
  try {
    const answer = await ask(action, request);
    say($("error"), "");
    return answer;
  } catch (error) {
    say($("error"), error instanceof Refusal ? sentence(error.message) : "That did not reach myohost. Is it still running?");
    return null;
  }
}
