// What all pages need. Users' text reaches the page only as text nodes.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Plotly reads its labels as a kind of HTML, and fills in %{...}.
const literal = (text) => text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function number(value) {
  if (value === null || value === undefined) return "–";
  if (Number.isInteger(value) && Math.abs(value) < 1e12) return String(value);
  const rounded = Number(value.toPrecision(5));
  return Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e12 ? rounded.toExponential() : String(rounded);
}

// The least and the most of the values that are not null, or [null, null].
function extent(values) {
  const known = values.filter((value) => value !== null && value !== undefined);
  return known.length ? [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))] : [null, null];
}

function span([least, most]) {
  return number(least) === number(most) ? number(least) : `${number(least)} to ${number(most)}`;
}

// The colour at a share, from 0 to 1, of the way along a list of "#rrggbb".
function blend(ramp, share) {
  const place = Math.min(Math.max(share, 0), 1) * (ramp.length - 1);
  const at = Math.min(Math.floor(place), ramp.length - 2);
  const channel = (colour, index) => parseInt(colour.slice(1 + 2 * index, 3 + 2 * index), 16);
  const mix = (index) => channel(ramp[at], index) * (at + 1 - place) + channel(ramp[at + 1], index) * (place - at);
  return `rgb(${[0, 1, 2].map((index) => Math.round(mix(index)))})`;
}
