// A client from the .proto files alone:  npm install && node solve.js 127.0.0.1:50051
const path = require("node:path");
const { promisify } = require("node:util");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const includeDirs = [path.join(__dirname, "..", "..", "proto")];
const definition = loader.loadSync("spanflow/v1/service.proto", { includeDirs, enums: String, defaults: true });
const { FlowService } = grpc.loadPackageDefinition(definition).spanflow.v1;

async function main(address = "127.0.0.1:50051") {
  const client = new FlowService(address, grpc.credentials.createInsecure(), { "grpc.max_receive_message_length": -1 });
  const solve = promisify(client.solve).bind(client);

  const network = { supply: [4, 0, -4], tail: [0, 1, 0], head: [1, 2, 2], cost: [1, 1.5, 5], capacity: [3, Infinity, 9] };
  const first = await solve({ network });
  console.log(first.status, first.objective, first.flow);

  network.capacity[0] = 2;
  const second = await solve({ network, basis: first.basis });
  console.log(second.status, second.objective, second.warmStart);
  client.close();
}

main(process.argv[2]);
