// Evaluates a population and runs an optimisation, from the .proto files alone.
//
//   npm install
//   node client.js EVALUATOR_HOST:PORT OPTIMIZER_HOST:PORT [BUILT_IN_NAME | CASE_FILE]
//
// ORPD_TLS_CA (a PEM file) turns TLS on, and ORPD_TOKEN is sent as the bearer token. Progress goes
// to standard error, and one JSON object to standard output.
import { existsSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const { Evaluator, Optimizer } = grpc.loadPackageDefinition(
  protoLoader.loadSync(["orpd/v1/evaluator.proto", "orpd/v1/optimizer.proto"], {
    includeDirs: [process.env.ORPD_PROTOS ?? fileURLToPath(new URL("../../protos", import.meta.url))],
    longs: Number,
    enums: String,
    defaults: true,
  }),
).orpd.v1;

const metadata = new grpc.Metadata();
if (process.env.ORPD_TOKEN) metadata.set("authorization", `Bearer ${process.env.ORPD_TOKEN}`);
const within = (seconds) => ({ deadline: Date.now() + 1000 * seconds });

function connect(Service, address) {
  const authority = process.env.ORPD_TLS_CA;
  const credentials = authority
    ? grpc.credentials.createSsl(readFileSync(authority))
    : grpc.credentials.createInsecure();
  return new Service(address, credentials, {
    "grpc.max_receive_message_length": -1, // the default is 4 MB
    "grpc.enable_http_proxy": 0,
  });
}

function call(client, method, request) {
  return new Promise((resolve, reject) =>
    client[method](request, metadata, within(60), (error, reply) =>
      error ? reject(error) : resolve(reply),
    ),
  );
}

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
