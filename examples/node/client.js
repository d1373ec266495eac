// Evaluates a population and runs an optimisation, from the .proto files alone.
//
//   npm install
//   node client.js EVALUATOR_HOST:PORT OPTIMIZER_HOST:PORT [BUILT_IN_NAME | CASE_FILE]
//
// Progress goes to standard error, and one JSON object to standard output.
import { existsSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import grpc from "@grpc/grpc-js";
import { Evaluator, Optimizer, call, connect, metadata, within } from "./connect.js";

// Five candidates: the present settings, with every generator voltage shifted alike.
async function evaluate(evaluator, source) {
  const load = () => call(evaluator, "loadProblem", { case: source });
  const { problemId, controls } = await load();
  const shifted = (control, shift) =>
    control.kind === "CONTROL_KIND_VOLTAGE" && shift
      ? Math.min(control.upper, Math.max(control.lower, control.present + shift))
      : control.present;
  const rows = [-0.02, -0.01, 0, 0.01, 0.02].map((shift) => controls.map((c) => shifted(c, shift)));
  const request = { problemId, candidates: rows.length, settings: rows.flat() };

  // A replica that lacks the problem says NOT_FOUND. A proxy may give the next load to another
  // one, so load more often after each miss.
  for (let misses = 1; ; misses++) {
    try {
      const { status, lossMw, feasible } = await call(evaluator, "evaluate", request);
      return { settings: rows, status, lossMw, feasible };
    } catch (error) {
      if (error.code !== grpc.status.NOT_FOUND || misses > 10) throw error;
      for (let k = 0; k < misses; k++) await load();
    }
  }
}

async function optimize(optimizer, source) {
  const request = { case: source, seed: 1, timeLimitS: 120 };
  for await (const { progress, result } of optimizer.optimize(request, metadata, within(300))) {
    if (progress) console.error(`${progress.stage}: ${progress.evaluations} evaluations`);
    if (!result) continue;
    return {
      feasible: result.feasible,
      verdict: result.verdict,
      lossBeforeMw: result.before.lossMw,
      lossMw: result.lossMw,
      actions: result.controls
        .filter((control) => control.moved)
        .map(({ id, before, after, unit }) => ({ id, before, after, unit })),
    };
  }
}

const [evaluatorAddress, optimizerAddress, name = "ieee30"] = process.argv.slice(2);
if (!optimizerAddress) {
  console.error("usage: node client.js EVALUATOR_HOST:PORT OPTIMIZER_HOST:PORT [CASE]");
  process.exit(2);
}
const source = existsSync(name)
  ? { file: { name: basename(name), content: readFileSync(name) } }
  : { builtIn: name };
try {
  const population = await evaluate(connect(Evaluator, evaluatorAddress), source);
  const optimum = await optimize(connect(Optimizer, optimizerAddress), source);
  console.log(JSON.stringify({ population, optimum }, null, 2));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
