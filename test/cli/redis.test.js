import { once } from "node:events";
import { createServer } from "node:net";
import { resolve } from "node:path";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { afterEach, describe, expect, test, vi } from "vitest";
import packageJson from "../../package.json";
import { decode } from "../../src/io/codec.js";
import { folderWith, start, ttflow } from "../support/command.js";
import { expectNear, line, sampled } from "../support/graphs.js";
import { need, runs } from "../support/programs.js";
import { freePort, startRedis, startWorker } from "../support/redis.js";

const PASSWORD = "s3cret-word";
const PLUGIN = ["--plugin", resolve("test/cli/plugin.js")];

const processes = [];
const kept = (running) => (processes.push(running), running);
afterEach(() => Promise.all(processes.splice(0).map((running) => running.kill())));

/** 64 items: each takes some time on a worker, and integrates exp(-k x). */
const sweep = (milliseconds) => ({
  nodes: {
    space: line(16),
    sweep: {
      type: "map",
      each: "k",
      range: { from: 1, to: 64 },
      inputs: { space: "@space" },
      graph: {
        nodes: {
          ...sampled("u", "exp(-k * x)"),
          area: { type: "integrate", train: "@u" },
          work: { type: "work", milliseconds: `${milliseconds} + k / 100` },
        },
        output: { area: "area", thread: "work" },
      },
    },
  },
});

async function cluster(workers, milliseconds = 0) {
  const [port, folder] = [await freePort(), folderWith({ "g.json": sweep(milliseconds) })];
  const url = `redis://:${PASSWORD}@127.0.0.1:${port}`;
  const serve = async () =>
    kept(await startRedis(port, folder, "--requirepass", PASSWORD, "--appendonly", "yes"));
  const server = await serve();
  const crew = await Promise.all(
    Array.from({ length: workers }, async () => kept(await startWorker(url, ...PLUGIN))),
  );
  const redis = new Redis(url).on("error", () => undefined);
  kept({ kill: () => redis.disconnect() });
  const run = () =>
    start(folder, "run", "g.json", "--json", "--no-cache", "--redis", url, ...PLUGIN);
  const underWay = () =>
    vi.waitFor(
      async () =>
        expect(Number(await redis.get(`ttflow:jobs-${packageJson.version}:id`))).toBeGreaterThan(
          30,
        ),
      30_000,
    );
  return { url, folder, server, serve, crew, redis, run, underWay };
}

async function expectWholeSweep(running) {
  expect([(await running.ended).status, running.stderr]).toEqual([
    0,
    expect.not.stringContaining(PASSWORD),
  ]);
  const items = JSON.parse(running.stdout).outputs.sweep.value;
  expect(items).toHaveLength(64);
  items.forEach(({ area, thread }, index) => {
    expectNear(area, Math.expm1(-index - 1) / Math.expm1(-(index + 1) / 2 ** 16) / 2 ** 16, 1e-6);
    expect(thread).toBeGreaterThan(0);
  });
  return items;
}

describe.runIf(need("redis-server", runs("redis-server", "--version")))("remote workers", () => {
  test("give the local values, and log no password", async () => {
    const { folder, run, crew } = await cluster(2);
    const items = await expectWholeSweep(run());
    const local = ttflow(folder, "run", "g.json", "--json", "--no-cache", ...PLUGIN).json.outputs
      .sweep.value;
    expect(items.map(({ area }) => area)).toEqual(local.map(({ area }) => area));
    expect(crew.map(({ output }) => output).join()).not.toContain(PASSWORD);
  });

  test("lose no item when one is killed in a job", { tags: ["slow"] }, async () => {
    const { run, crew, underWay } = await cluster(2, 40);
    const running = run();
    await underWay();
    await crew[0].kill();
    await expectWholeSweep(running);
  });

  test("lose no item when Redis is killed and restarted", { tags: ["slow"] }, async () => {
    const { run, server, serve, underWay } = await cluster(2, 40);
    const running = run();
    await underWay();
    await server.kill();
    await serve();
    await expectWholeSweep(running);
  });

  test("of another version are named, and refuse a job", { tags: ["slow"] }, async () => {
    const { url, redis, run } = await cluster(0);
    await redis.zadd(
      "ttflow:workers",
      2e10,
      JSON.stringify({ id: "old", version: "0.0.1", threads: 1 }),
    );
    const running = run();
    expect([(await running.ended).status, running.stderr]).toEqual([
      2,
      expect.stringContaining("have version 0.0.1"),
    ]);

    kept(await startWorker(url));
    const queue = new Queue(`jobs-${packageJson.version}`, { connection: redis, prefix: "ttflow" });
    await queue.add(
      "job",
      { version: "0.0.1", client: "test", job: "", args: [] },
      { jobId: "old" },
    );
    await vi.waitFor(
      async () =>
        expect(decode(await redis.getBuffer("ttflow:reply:old")).failure).toMatch(/refused/),
      20_000,
    );
  });

  test("take a user from the address and the password from the environment", async () => {
    const { url, redis } = await cluster(0);
    await redis.acl("SETUSER", "ann", "on", ">a word", "~ttflow:*", "&ttflow:*", "+@all");
    vi.stubEnv("TTFLOW_REDIS_PASSWORD", "a word");
    const worker = kept(await startWorker(url.replace(`:${PASSWORD}`, "ann")));
    vi.unstubAllEnvs();
    expect(worker.output).toContain("is ready");
  });

  test.each(["-@scripting", "resetchannels", "-zadd"])(
    "say what an access rule of %s refuses",
    async (rule) => {
      const { url, redis, folder } = await cluster(0);
      await redis.acl("SETUSER", "bob", "on", ">word", "~*", "&*", "+@all", rule);
      const address = url.replace(`:${PASSWORD}`, "bob:word");
      const { status, stderr } = ttflow(folder, "worker", "--redis", address);
      expect([status, stderr]).toEqual([
        2,
        expect.stringMatching(/^Redis at .* refuses this user.*\n$/),
      ]);
    },
  );

  test("begin TLS with the server's name, however the scheme is spelt", async () => {
    const greetings = [];
    const server = createServer((socket) =>
      socket.once("data", (bytes) => (greetings.push(bytes), socket.destroy())),
    ).listen(0, "127.0.0.1");
    await once(server, "listening");
    const url = `REDISS://:${PASSWORD}@localhost:${server.address().port}`;
    await start(folderWith(), "worker", "--redis", url).ended;
    server.close();
    const HANDSHAKE = 22;
    expect([greetings[0][0], greetings[0].includes("localhost")]).toEqual([HANDSHAKE, true]);
  });

  test("end on SIGTERM while Redis is frozen", async () => {
    const { url, folder, redis } = await cluster(0);
    const running = start(folder, "worker", "--redis", url);
    kept({ kill: () => running.child.kill("SIGKILL") });
    await vi.waitFor(() => expect(running.stderr).toContain("is ready"), 30_000);
    await redis.client("PAUSE", 600_000);
    running.child.kill("SIGTERM");
    expect((await running.ended).status).toBe(0);
  });

  test("send values and heartbeats over different connections", { tags: ["slow"] }, async () => {
    const { redis, run } = await cluster(1, 40);
    const [monitor, senders] = [await redis.monitor(), { heartbeat: new Set(), value: new Set() }];
    kept({ kill: () => monitor.disconnect() });
    monitor.on("monitor", (_, [, key = ""], source) => {
      if (key === "ttflow:workers") senders.heartbeat.add(source);
      if (key.startsWith("ttflow:value:")) senders.value.add(source);
    });
    await expectWholeSweep(run());
    expect([senders.heartbeat.size, senders.value.size]).toEqual([2, 2]);
    expect(new Set([...senders.heartbeat, ...senders.value]).size).toBe(4);
  });

  test("that are missing, or a Redis that is, are reported", { tags: ["slow"] }, async () => {
    const { url, folder, server } = await cluster(0);
    const complaint = (address) => {
      const { status, stdout, stderr } = ttflow(
        folder,
        "run",
        "g.json",
        "--json",
        "--redis",
        address,
        ...PLUGIN,
      );
      expect([status, stdout + stderr]).toEqual([2, expect.not.stringContaining(PASSWORD)]);
      return stderr;
    };
    expect(complaint(url)).toContain("no worker listens");
    expect(complaint(url.replace(PASSWORD, `${PASSWORD}x`))).toContain(
      "the password is missing or wrong",
    );
    expect(complaint(`redis://:${PASSWORD}/@`)).toContain("must look like");
    await server.kill();
    expect(complaint(url)).toContain("nothing listens there");
    expect(ttflow(folder, "run", "g.json", `--rediss=${url}`).stderr).not.toContain(PASSWORD);
  });
});
