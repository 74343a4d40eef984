// Aedes speaks MQTT 3.1.1, and Home Assistant needs 5. This folder translates between them, and keeps what 3.1.1 has
// no place for: subscription identifiers and options, the expiry of sessions, and the limits that a client sets.
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { Aedes } from "aedes";
import { Sessions } from "./sessions.js";
import { noteRetained } from "./subscriptions.js";
import { Translator } from "./translator.js";

/** Gives what turns the socket of an MQTT 5 client into a connection for `aedes.handle`. */
export function supportV5(aedes: Aedes): (socket: Socket) => Duplex {
  const sessions = new Sessions(aedes);
  const { authenticate, authorizePublish } = aedes;
  aedes.authenticate = (client, user, pass, done) =>
    authenticate(client, user, pass, (error, admitted) => {
      if (!admitted || client.closed) return done(error, admitted);
      const terms = client.conn instanceof Translator ? client.conn.terms : undefined;
      void sessions.open(client, terms).then(() => done(null, true));
    });
  aedes.authorizePublish = (client, packet, done) => authorizePublish(client, noteRetained(packet), done);
  aedes.authorizeForward = (client, packet) =>
    client.conn instanceof Translator ? client.conn.terms.subscriptions.tailor(packet, client) : packet;
  return (socket) => new Translator(socket, aedes, sessions);
}
