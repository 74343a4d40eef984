import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { folderWith } from "./daemon.ts";

/** The PEM files of a new authority, of a server that it vouches for under `names`, and of a client. Needs openssl. */
export function certificates(names = "DNS:localhost,IP:127.0.0.1") {
  const folder = folderWith();
  const issue = (name, ...extra) => {
    const files = { cert: join(folder, `${name}.pem`), key: join(folder, `${name}.key`) };
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test-${name}`;
    execFileSync("openssl", [...request.split(" "), "-out", files.cert, "-keyout", files.key, ...extra], {
      stdio: "pipe",
    });
    return files;
  };
  const authority = issue("ca");
  const signed = ["-CA", authority.cert, "-CAkey", authority.key, "-addext", "basicConstraints=CA:FALSE"];
  return {
    ca: authority.cert,
    server: issue("server", ...signed, "-addext", `subjectAltName=${names}`),
    client: issue("client", ...signed),
  };
}
