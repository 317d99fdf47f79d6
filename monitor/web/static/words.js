// Times and amounts as people read them. Times are in the monitor's zone, wherever the browser is.

import { session } from "./api.js";

let format;

// As in 2026-03-02T08:15:31, from an ISO time or seconds since 1970.
function local(time) {
  format ??= new Intl.DateTimeFormat("sv", { timeZone: session.timezone, dateStyle: "short", timeStyle: "medium" });
  return format.format(typeof time === "number" ? time * 1000 : new Date(time)).replace(" ", "T");
}

export const epoch = (time) => Date.parse(time) / 1000;
export const iso = (seconds) => new Date(Math.round(seconds * 1000)).toISOString();
export const clock = (time) => local(time).slice(11);
export const moment = (time) => (time ? local(time).replace("T", " ") : "Undated");
export const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// A message may begin with a file's name, which keeps its case.
export const sentence = (text) => (/^[a-z']+ /.test(text) ? capital(text) : text).replace(/(?<![.?])$/, ".");

export function length(seconds) {
  if (seconds < 59.95) return `${seconds.toFixed(1)} s`;
  const [whole, minutes] = [Math.round(seconds), Math.round(seconds / 60)];
  if (whole < 3600) return `${Math.floor(whole / 60)} min${whole % 60 ? ` ${whole % 60} s` : ""}`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}

// A field of a report's row. It gives way to a column of the catalogue that has its name.
export const own = (row, name) => (`report_${name}` in row ? row[`report_${name}`] : row[name]);

const DIFFERENCES = { missing: "Did not air", replaced: "Something else aired", unheard: "We were not listening" };
export const difference = (each) =>
  `${DIFFERENCES[each.kind] ?? each.kind} from ${each.ref_start.toFixed(1)} to ${each.ref_end.toFixed(1)} s`;
