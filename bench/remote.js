// A sweep over worker processes on Redis, and what a job costs beside its work.
import { spawnSync } from "node:child_process";
import { tmpdir } from "node:os";
import { Redis } from "ioredis";
import { Graph, Runtime } from "ttflow";
import { freePort, startRedis, startWorker } from "../test/support/redis.js";
import { fastest, figure, row } from "./measure.js";

/** Each item is one heavy job: the lowest level of an oscillator on `size` points. */
function sweepOf(size, count, start) {
  const nodes = {
    H: {
      type: "operator",
      grid: "@space",
      terms: [{ coefficient: -1, derivative: "laplacian" }, { coefficient: "c * x^2" }],
    },
    modes: { type: "eigen", operator: "@H" },
  };
  const sweep = {
    type: "map",
    graph: { nodes, output: "modes.values.0" },
    inputs: { space: "@space" },
    each: "c",
    range: { from: start, to: start + 1, count },
  };
  return Graph.fromJSON({
    nodes: { space: { type: "grid", axes: [{ name: "x", min: -8, max: 8, size }] }, sweep },
  });
}

async function timed(graph, options) {
  const runtime = new Runtime(graph, options);
  const { seconds, result } = await fastest(1, () => runtime.get("sweep"));
  await runtime.close();
  return { seconds, values: String(result.value) };
}

async function costPerJob(redis) {
  const [count, admin] = [2000, new Redis(redis)];
  const serverSeconds = async () =>
    [...(await admin.info("cpu")).matchAll(/used_cpu_(?:sys|user):([\d.]+)/g)].reduce(
      (total, [, value]) => total + Number(value),
      0,
    );
  await timed(sweepOf(8, count, 2), { redis });
  const [server, client] = [await serverSeconds(), process.cpuUsage()];
  const { seconds } = await timed(sweepOf(8, count, 3), { redis });
  const { user, system } = process.cpuUsage(client);
  row(
    `${count} items with next to no work`,
    seconds,
    `each costs the client ${figure((user + system) / 1000 / count)} ms and Redis ${figure((1000 * ((await serverSeconds()) - server)) / count)} ms`,
  );
  admin.disconnect();
}

async function remote() {
  if (spawnSync("redis-server", ["--version"]).status !== 0)
    return console.log("There is no redis-server here.");
  const port = await freePort();
  const redis = `redis://127.0.0.1:${port}`;
  const processes = [await startRedis(port, tmpdir())];
  try {
    const runs = [];
    while (runs.length < 2) {
      processes.push(await startWorker(redis));
      await timed(sweepOf(512, 8, 5), { redis });
      runs.push(await timed(sweepOf(512, 64, 1), { redis }));
    }
    const local = await timed(sweepOf(512, 64, 1));
    row(
      "64 items on 2 worker processes",
      runs[1].seconds,
      `${figure(runs[0].seconds / runs[1].seconds)} x as fast as on 1, ${runs.every(({ values }) => values === local.values) ? "the local" : "DIFFERENT"} values`,
    );
    await costPerJob(redis);
  } finally {
    await Promise.all(processes.map((running) => running.kill()));
  }
}

export const cases = { remote };
