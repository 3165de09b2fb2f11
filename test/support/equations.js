// Graphs around a `pde` node.
export const axis = (name, more = {}) => ({ name, min: 0, max: 1, bits: "auto", ...more });

/** The steady state `u` of an equation, with further nodes that read it or the `model`. */
export const steady = (axes, equation, nodes = {}, order) => ({
  space: { type: "grid", axes, order },
  model: { type: "pde", grid: "@space", ...equation },
  u: { type: "solve", system: "@model" },
  ...nodes,
});

export const at = (points, train = "@u") => ({ type: "evaluate", train, points });
