// A client built from the contracts: node estimate.js TABLE.csv. It streams the file up, and waits for the estimate.
import { createReadStream } from "node:fs";
import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const checkout = process.env.PERDURE_CHECKOUT ?? fileURLToPath(new URL("../../..", import.meta.url));
const contracts = loader.loadSync(["perdure/v1/dataset.proto", "perdure/v1/estimate.proto"], {
  // `make install` puts Google's contracts into build/.
  includeDirs: [resolve(checkout, "protos"), resolve(checkout, "build/google-protos")],
  keepCase: true,
  enums: String,
});
const { perdure, google } = grpc.loadPackageDefinition(contracts);

const headers = new grpc.Metadata();
if (process.env.PERDURE_TOKEN) headers.set("authorization", `Bearer ${process.env.PERDURE_TOKEN}`);
const connect = (Api) => new Api(process.env.PERDURE_SERVER ?? "127.0.0.1:50051", grpc.credentials.createInsecure());
const call = (client, method, request) => promisify(client[method].bind(client))(request, headers);

async function upload(path) {
  let stream;
  const stored = new Promise((done, fail) => {
    stream = connect(perdure.v1.DatasetService).UploadDataset(headers, (error, dataset) =>
      error ? fail(error) : done(dataset),
    );
  });
  stream.write({ file_name: basename(path) });
  for await (const content of createReadStream(path)) stream.write({ content });
  stream.end();
  return stored;
}

const dataset = await upload(process.argv[2]);
const operations = connect(google.longrunning.Operations);
let operation = await call(connect(perdure.v1.EstimateService), "CreateEstimate", {
  inputs: { dataset: dataset.name, estimator: "ESTIMATOR_ROR", end_of_life: { fade: 0.25 } },
});
while (!operation.done) operation = await call(operations, "WaitOperation", { name: operation.name });
if (operation.error) throw new Error(operation.error.message);

const estimate = contracts["perdure.v1.EstimateService"].GetEstimate.responseDeserialize(operation.response.value);
console.log(JSON.stringify({ life_years: estimate.life_years, lower_bound_years: estimate.lower_bound_years }));
