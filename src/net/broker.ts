import { createHash, timingSafeEqual } from "node:crypto";
import { BlockList, createServer, isIP, type Socket } from "node:net";
import type { Aedes, Client } from "aedes";
import { causeOf } from "../component/cause.js";
import type { BrokerLogin, Reporter } from "../component/context.js";
import { group, optional, port, secret, text } from "../component/params.js";
import { listen } from "./listen.js";

/** A subscriber that reads nothing holds up every publisher, so it is dropped after this many milliseconds. */
const STALLED_SUBSCRIBER = 10_000;
const UNACCEPTABLE_PROTOCOL = 1;

function isLoopback(host: string): boolean {
  if (!isIP(host)) return host.toLowerCase() === "localhost";
  const loopback = new BlockList();
  loopback.addSubnet("127.0.0.0", 8);
  loopback.addAddress("::1", "ipv6");
  return loopback.check(host, isIP(host) === 6 ? "ipv6" : "ipv4");
}

export const brokerParams = group(
  "An MQTT 3.1.1 broker inside the daemon. MQTT components without a `url` use it.",
  {
    port: port("The port to listen on.", 1883),
    host: text("The address to listen on. Any but loopback needs `pass`.", { default: "127.0.0.1" }),
    user: optional(text("The user name that clients must give. Without it, any name goes with the password.")),
    pass: optional(secret("The password that clients must give.")),
  },
  ({ host, user, pass }, place) => {
    if (pass) return;
    const hint = 'add pass: "%%MQTT_PASS%%" and set that variable';
    if (place.at("pass").written) place.at("pass").error("the password is empty", "set it, or remove the key");
    else if (!isLoopback(host)) place.at("host").error("a broker that others can reach needs a password", hint);
    else if (user) place.at("user").error("a user needs a password", hint);
  },
);

export interface Broker {
  /** Takes a new user and password, and drops the clients that logged in with the old ones. */
  setLogin(login: BrokerLogin): void;
  close(): Promise<void>;
}

function same(given: string | Readonly<Buffer>, wanted: string): boolean {
  const digest = (value: string | Readonly<Buffer>): Buffer => createHash("sha256").update(value).digest();
  return timingSafeEqual(digest(given), digest(wanted));
}

function admits(login: BrokerLogin, user: string, pass: string | Readonly<Buffer>): boolean {
  if (!login.pass) return true;
  const [rightUser, rightPass] = [same(user, login.user ?? user), same(pass, login.pass)];
  return rightUser && rightPass;
}

/**
 * Aedes numbers messages as they come and discards one that is overtaken, as a retained one is by an unretained one
 * from the same read. A turn of the event loop for each keeps them in line; those of QoS 1 get that already.
 */
function preventOvertaking(aedes: Aedes): void {
  const authorize = aedes.authorizePublish;
  aedes.authorizePublish = (client, packet, done) => {
    if (packet.qos === 1) authorize(client, packet, done);
    else setImmediate(authorize, client, packet, done);
  };
}

export async function startBroker(initial: BrokerLogin, report: Reporter): Promise<Broker> {
  let login = initial;
  const peerOf = (client: Client): string => (client.conn as Socket).remoteAddress ?? "a client";
  const { Aedes } = await import("aedes");
  const aedes = await Aedes.createBroker({
    // No limit, because the queue behind the limit is worked off by recursion, which a burst overflows.
    concurrency: 0,
    drainTimeout: STALLED_SUBSCRIBER,
    authenticate(client, user, pass, done) {
      const admitted = admits(login, user ?? "", pass ?? "");
      if (!admitted) report.warn(`refused ${peerOf(client)}: wrong user or password`);
      done(null, admitted);
    },
  });
  preventOvertaking(aedes);
  aedes.on("clientError", (client, error) => report.debug(`dropped ${JSON.stringify(client.id)}: ${causeOf(error)}`));
  aedes.on("connackSent", ({ returnCode }, client) => {
    if (returnCode !== UNACCEPTABLE_PROTOCOL) return;
    report.warn(`refused ${peerOf(client)}: it asked for MQTT 5, and the embedded broker speaks 3.1.1`);
  });

  const sockets = new Set<Socket>();
  const dropClients = (): void => {
    for (const socket of sockets) socket.destroy();
  };
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.once("close", () => sockets.delete(socket));
    aedes.handle(socket);
  });
  const closeAedes = (): Promise<void> => new Promise((resolve) => aedes.close(resolve));
  try {
    await listen(server, login.port, login.host, ["port"]);
  } catch (error) {
    await closeAedes();
    throw error;
  }

  return {
    setLogin(next) {
      const changed = next.user !== login.user || next.pass !== login.pass;
      login = next;
      if (changed) dropClients();
    },
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      await closeAedes();
      dropClients();
      await closed;
    },
  };
}
