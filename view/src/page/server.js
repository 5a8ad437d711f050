// Talking to the program that served the page.

/** Milliseconds between requests for news, and between attempts to find a server that has gone. */
const [POLL, RETRY] = [80, 1000];

/**
 * Asks for news for as long as the page is open. A new run on the same port is picked up.
 * @param {(feed: Feed | null) => void} take gets null while the server cannot be reached
 */
export async function followServer(take) {
  let [run, count] = ["new", 0];
  for (;;) {
    /** @type {Feed | null} */
    const feed = await fetch(`feed/${run}/${count}`)
      .then((response) => (response.ok ? response.json() : null))
      .catch(() => null);
    if (feed) [run, count] = [feed.run ?? run, feed.count];
    take(feed);
    await new Promise((resolve) => setTimeout(resolve, feed ? POLL : RETRY));
  }
}

/**
 * Rejects with the server's reason if it refuses.
 * @param {Control} control
 */
export async function sendControl(control) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch("control", { method: "POST", headers, body: JSON.stringify(control) });
  if (!response.ok) throw new Error(await response.text());
}
