// A control centre's loop: send what has changed, evaluate it, and plan from the last dispatch.
//
//   node follow.js EVALUATOR_HOST:PORT OPTIMIZER_HOST:PORT
import grpc from "@grpc/grpc-js";
import { Evaluator, Optimizer, call, connect, metadata, within } from "./connect.js";

// In place of a state estimator. Each snapshot counts from the case as it was loaded.
const SNAPSHOTS = [
  {},
  { loadBuses: [30], addedLoadMw: [0.1] },
  { out: ["27-30"], loadBuses: [30], addedLoadMw: [0.1] },
];

const evaluator = connect(Evaluator, process.argv[2]);
const optimizer = connect(Optimizer, process.argv[3]);
const whole = {
  case: { builtIn: "ieee30" },
  options: { powerFlow: { distributedSlack: true, saturate: true } },
};
const { problemId: loadedId } = await call(evaluator, "loadProblem", whole);

// Only a replica that lacks the case is sent all of it.
async function inspect(snapshot, load = { loadedId }, tries = 10) {
  try {
    const { problemId } = await call(evaluator, "loadProblem", { ...load, snapshot });
    return await call(evaluator, "inspect", { problemId });
  } catch (error) {
    if (error.code !== grpc.status.NOT_FOUND || !tries) throw error;
    return inspect(snapshot, whole, tries - 1);
  }
}

// If the connection breaks, the search goes on from the best settings that it has sent.
async function plan(snapshot, start, tries = 3) {
  const request = { ...whole, snapshot, start, operator: true, progressSettings: true };
  try {
    for await (const { progress, result } of optimizer.optimize(request, metadata, within(300))) {
      if (result) return result;
      if (Object.keys(progress.settings).length) start = progress.settings;
    }
  } catch (error) {
    if (error.code !== grpc.status.UNAVAILABLE || !tries) throw error;
    return plan(snapshot, start, tries - 1);
  }
}

let settings = {};
for (const scenario of SNAPSHOTS) {
  const present = Object.entries(settings).map(([id, value]) => ({ id, value }));
  const before = await inspect({ scenario, present });
  const { moves, lossMw, feasible, noWorse, controls } = await plan({ scenario, present }, settings);
  console.log(JSON.stringify({ lossBeforeMw: before.lossMw, moves, lossMw, feasible }));
  if (feasible || noWorse) settings = Object.fromEntries(controls.map((c) => [c.id, c.after]));
}
