// Serves the page on the loopback address, to whoever has the token in its address.
import { randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { causeOf } from "../../runtime/node/files.js";
import { formatBytes } from "../../runtime/preview.js";
import { messageOf, ProblemError } from "../../tensor/errors.js";
import type { Command, Connection } from "../protocol.js";
import { pageText } from "./html.js";

const MAX_COMMAND_BYTES = 5e7;
const HEADERS = {
  "Cache-Control": "no-store",
  "X-Content-Type-Options": "nosniff",
  "X-Frame-Options": "DENY",
  "Referrer-Policy": "no-referrer",
};

function answer(response: ServerResponse, status: number, text = "", type = "text/plain"): void {
  response.writeHead(status, { ...HEADERS, "Content-Type": `${type}; charset=utf-8` }).end(text);
}

/** Another site's page, or a name that was pointed at the loopback address, has neither our Host nor our Origin. */
function refusal(
  { headers }: IncomingMessage,
  given: string | null,
  port: number,
  token: string,
): string | undefined {
  const hosts = [`127.0.0.1:${port}`, `localhost:${port}`];
  if (!hosts.includes(headers.host ?? "")) return "The Host is not this server's.";
  if (headers.origin !== undefined && headers.origin !== `http://${headers.host}`)
    return "The Origin is not this page's.";
  const [offered, expected] = [Buffer.from(given ?? ""), Buffer.from(token)];
  return offered.length === expected.length && timingSafeEqual(offered, expected)
    ? undefined
    : "The token is missing or wrong. Use the address that ttflow printed.";
}

async function readCommand(request: IncomingMessage): Promise<Command> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > MAX_COMMAND_BYTES)
      throw new ProblemError(`the command is over the limit of ${formatBytes(MAX_COMMAND_BYTES)}`);
    chunks.push(chunk);
  }
  return JSON.parse(Buffer.concat(chunks).toString()) as Command;
}

/** Resolves to the page's address. Port 0 takes any free one. */
export async function serveInspector(session: Connection, wanted: number): Promise<string> {
  const [token, page] = [randomBytes(24).toString("base64url"), pageText()];
  const server = createServer((request, response) => {
    const url = URL.parse(request.url ?? "", "http://localhost");
    const refused = refusal(
      request,
      url?.searchParams.get("token") ?? null,
      (server.address() as AddressInfo).port,
      token,
    );
    if (refused) return answer(response, 403, refused);
    const route = `${request.method} ${url?.pathname}`;
    if (route === "GET /") return answer(response, 200, page, "text/html");
    if (route === "POST /command") {
      const obey = (command: Command): void => answer(response, 200, void session.send(command));
      return void readCommand(request).then(obey, (error: unknown) =>
        answer(response, 400, messageOf(error)),
      );
    }
    if (route !== "GET /events") return answer(response, 404, "There is nothing here.");
    response.writeHead(200, { ...HEADERS, "Content-Type": "text/event-stream" });
    const subscription = session.updates.subscribe((update) =>
      response.write(`data: ${JSON.stringify(update)}\n\n`),
    );
    response.on("close", () => subscription.unsubscribe());
    session.send({ type: "hello" });
  });
  await once(server.listen(wanted, "127.0.0.1"), "listening").catch(
    (error: NodeJS.ErrnoException) => {
      throw new ProblemError(
        `port ${wanted} cannot be used: ${error.code === "EADDRINUSE" ? "it is taken" : causeOf(error)}`,
      );
    },
  );
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/?token=${token}`;
}
