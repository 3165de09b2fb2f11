// The Python package beside the engine that it drives.
import { execFileSync } from "node:child_process";
import { figure, row } from "./measure.js";

function python() {
  const printed = execFileSync(process.env.TTFLOW_PYTHON ?? "python3", ["bench/peers/bridge.py"], {
    env: { ...process.env, PYTHONPATH: "python" },
  });
  const [call, change, seconds, points, formulaSeconds, formulaPoints] = JSON.parse(printed);
  row(
    "a call on a warm session",
    call,
    `${figure(change / call)} x that with a variable set first`,
  );
  const ratio = seconds / points / (formulaSeconds / formulaPoints);
  row(
    `tci of a batched function, ${points} points`,
    seconds,
    `${figure(points / seconds)} points a second; a point takes ${figure(ratio)} x a formula's`,
  );
}

export const cases = { python };
