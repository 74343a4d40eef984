import type { Host, Service } from "../component/context.js";

/** The objects that components share and that outlive reloads. */
export class Services {
  readonly #instances = new Map<Service<unknown>, { close(): Promise<void> }>();

  /** What `outer` has already is taken from there. */
  constructor(private readonly outer?: Services) {}

  has(service: Service<unknown>): boolean {
    return this.#instances.has(service);
  }

  get<Instance>(service: Service<Instance>, host: Host): Instance {
    if (this.outer?.has(service)) return this.outer.get(service, host);
    const instance = this.#instances.get(service) ?? new service(host);
    this.#instances.set(service, instance);
    return instance as Instance;
  }

  /** Newest first, so that each closes before those that it uses. */
  async close(): Promise<void> {
    for (const instance of [...this.#instances.values()].reverse()) await instance.close();
  }
}
