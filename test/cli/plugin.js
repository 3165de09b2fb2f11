// A plugin as a user would write one.
import { isMainThread, threadId } from "node:worker_threads";

function spin(milliseconds) {
  for (const end = performance.now() + milliseconds; performance.now() < end;);
}

export default ({ defineNode, parameter }) => ({
  nodes: [
    defineNode({
      type: "work",
      version: 1,
      summary: "Takes its time, and gives the number of its thread.",
      parameters: { milliseconds: parameter.number(), dies: parameter.flag().optional() },
      gives: "a number",
      placement: "heavy",
      shape: "number",
      run({ milliseconds, dies }) {
        if (dies && !isMainThread) process.exit(1);
        spin(milliseconds);
        return { value: threadId };
      },
    }),
    defineNode({
      type: "read",
      version: 1,
      summary: "Takes its time over a file, when it is checked or when it runs.",
      parameters: { file: parameter.text(), check: parameter.number(), run: parameter.number() },
      gives: "the file's length",
      shape({ file, check }, context) {
        context.readFile(file);
        console.error("checking");
        spin(check);
        return { kind: "number" };
      },
      *run({ file, run }, context) {
        yield Promise.resolve();
        console.error("reading");
        spin(run);
        return { value: context.readFile(file).length };
      },
    }),
  ],
  functions: {
    square: { version: 1, fn: (x) => x * x },
    unversioned: (x) => x,
    /** Slow, and 1 higher on a worker thread. */
    slow: () => (spin(0.2), isMainThread ? 1 : 2),
  },
});
