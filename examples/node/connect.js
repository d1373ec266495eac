// The two services, from the .proto files alone. ORPD_TLS_CA (a PEM file) turns TLS on, and
// ORPD_TOKEN is sent as the bearer token.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

export const { Evaluator, Optimizer } = grpc.loadPackageDefinition(
  protoLoader.loadSync(["orpd/v1/evaluator.proto", "orpd/v1/optimizer.proto"], {
    includeDirs: [process.env.ORPD_PROTOS ?? fileURLToPath(new URL("../../protos", import.meta.url))],
    longs: Number,
    enums: String,
    defaults: true,
  }),
).orpd.v1;

export const metadata = new grpc.Metadata();
if (process.env.ORPD_TOKEN) metadata.set("authorization", `Bearer ${process.env.ORPD_TOKEN}`);
export const within = (seconds) => ({ deadline: Date.now() + 1000 * seconds });

export function connect(Service, address) {
  const authority = process.env.ORPD_TLS_CA;
  const credentials = authority
    ? grpc.credentials.createSsl(readFileSync(authority))
    : grpc.credentials.createInsecure();
  return new Service(address, credentials, {
    "grpc.max_receive_message_length": -1, // the default is 4 MB
    "grpc.enable_http_proxy": 0,
  });
}

export function call(client, method, request) {
  return new Promise((resolve, reject) =>
    client[method](request, metadata, within(60), (error, reply) =>
      error ? reject(error) : resolve(reply),
    ),
  );
}
