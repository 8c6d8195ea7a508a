/* global Scalar */

const FIRST_GROUP = "Tenants API";

/** @type {(a: {name: string}, b: {name: string}) => number} */
const byGroup = (a, b) => Number(b.name === FIRST_GROUP) - Number(a.name === FIRST_GROUP);

// @ts-expect-error: the script before this one defines it.
Scalar.createApiReference("#reference", {
  url: "/openapi.json",
  servers: [{ url: location.origin }],
  tagsSorter: byGroup,
  // The rest turns off whatever would reach Scalar's own servers.
  withDefaultFonts: false,
  telemetry: false,
  agent: { disabled: true },
  mcp: { disabled: true },
  hideClientButton: true,
  showDeveloperTools: "never",
});
