/** Collects the ids of the nodes that start to run; `take` returns them sorted, and forgets them. */
export function startedNodes(runtime) {
  const ids = [];
  runtime.events.subscribe((event) => event.type === "started" && ids.push(event.node));
  return { take: () => ids.splice(0).sort() };
}
