// The stations as they are at this moment.

import { get, link, url } from "../api.js";
import { airingsTable, badge, empty, fill, h, heading, notice, percent, poll, refresh } from "../parts.js";
import { counted, length } from "../words.js";

const FLOOR_DB = -60;

export async function now(_, signal) {
  const [summary, alarms, cards, latest] = [h("span"), h(".stack", { role: "alert" }), h(".stations"), h("")];
  const known = new Map();

  function draw(status, doubt) {
    const troubles = [doubt, status?.alarm, ...(status?.alarms ?? [])].filter(Boolean);
    const notices = (status?.notices ?? []).map((text) => notice("plain", text));
    refresh(alarms, [...new Set(troubles)].map((text) => notice("bad", text)), notices);
    refresh(summary, status ? `Listening to ${counted(status.streams.length, "station")} for ${counted(status.references, "reference")}` : "Not listening");
    if (!status) {
      known.clear();
      return refresh(cards, empty("The monitor is not running", "Nothing is being heard. Start ", h("code", "monitor run"), " in the same folder, and its stations appear here."));
    }
    const names = status.streams.map((stream) => stream.name);
    if (JSON.stringify(names) !== JSON.stringify([...known.keys()])) {
      known.clear();
      for (const name of names) known.set(name, card(name));
      fill(cards, [...known.values()].map((each) => each.element));
    }
    for (const stream of status.streams) known.get(stream.name).update(stream);
  }

  let [isStale, heardAt, doubt] = [true, 0, null];
  await poll(signal, async () => {
    if (Date.now() - heardAt > 4000) {
      const state = await get("status").catch((error) => {
        known.clear();
        refresh(summary, "Out of touch");
        refresh(cards, empty("The console's server does not answer", "What the stations are doing is not known. Trying again…"));
        throw error;
      });
      draw(state.status, (doubt = state.doubt));
    }
    if (isStale) {
      const { airings } = await get("airings", { newest: true, limit: 10 });
      isStale = false;
      refresh(latest, airings.length ? airingsTable(airings) : empty("No airings yet", "Add your spots under ", h("a", { href: link("references") }, "References"), ". Each time that one airs, it is listed here."));
    }
    return 1;
  });

  // A browser has six connections to a server, so a tab that is out of sight gives its own back.
  let events;
  function connect() {
    events?.close();
    if (signal.aborted || document.hidden) return;
    events = new EventSource(url("events"));
    events.onopen = () => (isStale = true);
    events.onerror = () => events.readyState === EventSource.CLOSED && setTimeout(connect, 5000);
    events.onmessage = ({ data }) => {
      const event = JSON.parse(data);
      if (event.type !== "status") return (isStale = true);
      heardAt = Date.now();
      draw(event, doubt);
    };
  }
  document.addEventListener("visibilitychange", connect, { signal });
  signal.addEventListener("abort", connect);
  connect();
  return [heading("Now", summary), alarms, cards, h("h2", "Latest airings"), latest];
}

function card(name) {
  const [state, bar, level, onAir] = [h(".row"), h("i"), h("span.soft.number"), h(".on-air")];
  const title = h(".row.apart", h("h2", h("a", { href: link("day", { stream: name }) }, name)), state);
  function update(stream) {
    const isHeard = stream.state === "up" && stream.level !== null;
    refresh(state, badges(stream));
    bar.style.width = percent(isHeard ? 1 - stream.level / FLOOR_DB : 0);
    refresh(level, isHeard ? `${Math.round(stream.level)} dB` : "–");
    const playing = stream.on_air.map((airing) => h("p", badge("live", "On air"), h("strong", airing.reference)));
    refresh(onAir, playing.length ? playing : h("p.soft", stream.state === "up" ? "Nothing of yours is on air" : stream.reason));
  }
  return { element: h(".card.stack.station", title, h(".row.level", h(".meter", bar), level), onAir), update };
}

function badges(stream) {
  if (stream.state !== "up") return badge(stream.state === "down" ? "bad" : "plain", stream.state === "down" ? "Down" : stream.state);
  const troubles = [
    stream.silent ? badge("bad", "Dead air") : stream.quiet && badge("warn", "Quiet"),
    stream.clipping && badge("warn", "Clipping"),
    stream.lag > 5 && badge("warn", `${length(stream.lag)} behind`),
  ].filter(Boolean);
  return troubles.length ? troubles : badge("good", "Heard");
}
