import { BlockList, isIP } from "node:net";
import { group, optional, port, secret, text } from "../../component/params.js";

function isLoopback(host: string): boolean {
  if (!isIP(host)) return host.toLowerCase() === "localhost";
  const loopback = new BlockList();
  loopback.addSubnet("127.0.0.0", 8);
  loopback.addAddress("::1", "ipv6");
  return loopback.check(host, isIP(host) === 6 ? "ipv6" : "ipv4");
}

export const brokerParams = group(
  "An MQTT broker inside the daemon, for 3.1.1 and 5. MQTT components without a `url` use it.",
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
