import { causeOf, codeOf } from "../../component/cause.js";
import { type Context, Unavailable } from "../../component/context.js";
import type { Incoming } from "../../component/event.js";
import { MAX_PAYLOAD_DEPTH, MEGABYTE } from "../../lang/limits.js";
import type { Fields } from "../../lang/value.js";
import { type Refusal, refusal } from "../../net/listener/answer.js";
import type { Call } from "../../net/listener/call.js";
import { DECOMPRESSORS, type Decompress } from "../../payload/encoding.js";
import { parseForm } from "../../payload/form.js";
import { nestsTooDeeply } from "../../payload/json.js";
import { clientFinder } from "./client.js";
import { deduper } from "./dedupe.js";
import { Login } from "./login.js";
import type { Params } from "./params.js";
import { type Bucket, Buckets } from "./rate.js";
import { replier } from "./reply.js";

const DUPLICATE = refusal(409, "a duplicate of a request that was already accepted");
const UNKNOWN_ENCODING = refusal(415, "the Content-Encoding must be gzip, deflate or br", [
  "Accept-Encoding",
  "gzip, deflate, br",
]);
const TOO_DEEP = refusal(400, `the JSON is nested deeper than the limit of ${MAX_PAYLOAD_DEPTH} levels`);
const UNAVAILABLE = refusal(503, "nothing can be stored at the moment; try again", ["Retry-After", "5"]);
const FAULT = refusal(500, "an internal error; see the log");

/** A request on its way through the steps. */
interface Visit {
  readonly call: Call;
  /** The aliases of its path. */
  readonly topics: string[];
  /** Still with credentials. */
  readonly query: Fields | undefined;
}

/** Takes a request through its steps: admit it by its head, read it, decompress it, store it, answer. */
export class Receiver {
  readonly #login: Login;
  readonly #bucket: Bucket;
  readonly #limit: number;
  readonly #wrongMethod: Refusal;
  readonly #tooLarge: Refusal;
  readonly #clientOf: ReturnType<typeof clientFinder>;
  readonly #dedupeOf: ReturnType<typeof deduper>;
  readonly #answerTo: ReturnType<typeof replier>;

  constructor(
    private readonly params: Params,
    private readonly context: Context,
  ) {
    const methods = params.methods.join(", ");
    this.#login = new Login(params);
    this.#bucket = context.shared(Buckets).of(context.name);
    this.#limit = Math.floor(params.max_body_mb * MEGABYTE);
    this.#wrongMethod = refusal(405, `the method must be one of ${methods} (methods)`, ["Allow", methods]);
    this.#tooLarge = refusal(413, `the body is larger than the limit of ${params.max_body_mb} MB (max_body_mb)`);
    this.#clientOf = clientFinder(params.trust_proxy);
    this.#dedupeOf = deduper(params, context);
    this.#answerTo = replier(params.reply);
  }

  receive(call: Call, topics: string[]): void {
    const visit: Visit = { call, topics, query: call.search === "" ? undefined : parseForm(call.search).fields };
    const encoding = call.request.headers["content-encoding"]?.toLowerCase() || "identity";
    const decompress = DECOMPRESSORS.get(encoding);
    const refused = this.#admit(visit) ?? (decompress || encoding === "identity" ? undefined : UNKNOWN_ENCODING);
    if (refused) {
      this.#refuse(visit, refused);
      return;
    }
    call.readBody(this.#limit, (body) => {
      if (!body) this.#refuse(visit, this.#tooLarge);
      else if (decompress && body.length > 0) this.#decompress(visit, body, decompress);
      else void this.#accept(visit, body);
    });
  }

  /** The login comes before the rate, so that strangers cannot use up the budget. */
  #admit({ call: { request }, query }: Visit): Refusal | undefined {
    const { methods, rps, burst } = this.params;
    if (!(methods as unknown[]).includes(request.method)) return this.#wrongMethod;
    if (!this.#login.allows(request.headers, query)) return this.#login.refusal;
    const wait = this.#bucket.take(rps, burst);
    if (wait === 0) return undefined;
    return refusal(429, `more than the limit of ${rps} requests a second (rps, burst)`, ["Retry-After", `${wait}`]);
  }

  #decompress(visit: Visit, packed: Buffer, decompress: Decompress): void {
    decompress(packed, { maxOutputLength: this.#limit }, (error, body) => {
      if (!error) void this.#accept(visit, body);
      else if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") this.#refuse(visit, this.#tooLarge);
      else this.#refuse(visit, refusal(400, `the body does not fit its Content-Encoding: ${error.message}`));
    });
  }

  async #accept(visit: Visit, body: Buffer): Promise<void> {
    if (nestsTooDeeply(body)) return this.#refuse(visit, TOO_DEEP);
    const { call, topics } = visit;
    try {
      const sent = call.request.headers;
      const headers = this.#login.publicHeaders(sent);
      const query = visit.query && this.#login.publicQuery(visit.query);
      const events = topics.map((topic) => ({ topic, body, contentType: sent["content-type"], headers, query }));
      const receipt = await this.context.emit({ events, dedupe: this.#dedupeOf(call, events[0] as Incoming) });
      call.answer(receipt.duplicate ? DUPLICATE : this.#answerTo(receipt.reply, sent.accept));
    } catch (error) {
      if (error instanceof Unavailable) return call.answer(UNAVAILABLE);
      this.context.report.warn(`cannot take a request: ${causeOf(error)}`);
      call.answer(FAULT);
    }
  }

  /** The log names the alias, since the path may be a secret. */
  #refuse({ call, topics }: Visit, refused: Refusal): void {
    const { report } = this.context;
    report.count(refused.status === 401 ? "unauthorized" : "refused");
    report.warn(`refused a request for ${topics[0]} from ${this.#clientOf(call.request)}: ${refused.cause}`);
    call.answer(refused);
  }
}
