// The leader works off the inbox here: all that needs state. A run of jobs is decided by one compare-and-set, the commit,
// which holds the last job applied and all that the run changes and sends. That is then copied to its places in steps
// that are safe to repeat, so whoever leads next finishes the last commit and goes on. No job is applied twice.
import type { Reply } from "../../component/event.js";
import type { Effects, Input, StateChange, StateReader } from "../../pipeline/effects.js";
import { type StoreClient, StoreError } from "../port.js";
import { inGroups } from "./groups.js";
import { type Item, QueueReader } from "./queue.js";
import type { InputRecord } from "./records.js";
import type { JobRecord, Outputs, Shared } from "./shared.js";
import { type SlotWrite, StateCache } from "./state.js";
import type { Place } from "./stream.js";

const KEY = "commit";

interface Commit extends Outputs {
  /** The sequence of the last job that is applied. */
  applied: number;
  /** Deferred work, which comes before the next job. */
  pending: InputRecord[];
  slots: SlotWrite[];
}

interface Job extends Omit<JobRecord, "inputs"> {
  item?: Item;
  inputs: Input[];
}

interface Run {
  /** The effects of each job that was taken. */
  effects: Effects[][];
  /** What is left of deferred work that was taken up. */
  rest: Input[];
  slots: Map<string, Omit<StateChange, "value" | "packed"> & Partial<StateChange>>;
}

export interface Outcome {
  job: string;
  reply?: Reply;
}

/** Lives until its first failure. Nothing that it holds in memory outlasts that. */
export class Lane {
  /** The pipelines that have gained a slot. */
  readonly grown = new Set<string>();
  readonly cache: StateCache;
  #pending: Input[] = [];
  #waiting: Job[] = [];
  #isFinished = false;

  private constructor(
    private readonly shared: Shared,
    private readonly client: StoreClient,
    private readonly reader: QueueReader,
    private last: Place,
    private applied: number,
  ) {
    this.cache = new StateCache(shared.state);
  }

  static async recover(shared: Shared, client: StoreClient): Promise<Lane> {
    const entry = await shared.state.last(KEY);
    const commit: Commit = entry ? JSON.parse((await entry.read()).toString()) : idle(0);
    const lane = new Lane(
      shared,
      client,
      new QueueReader(shared.inbox, commit.applied),
      entry ?? { seq: 0 },
      commit.applied,
    );
    // Writing it again fences the leader before, and proves that the server which answers has all earlier writes.
    await lane.#decide(commit);
    await inGroups(commit.slots.map((write) => () => new StateCache(shared.state).write(write)));
    await shared.publish(commit);
    if (commit.applied > 0) await shared.inbox.removeUpTo([{ seq: commit.applied }]);
    for (const record of commit.pending) lane.#pending.push(await shared.records.inputOf(record));
    return lane;
  }

  /** False when there was nothing to do. */
  async step(): Promise<boolean> {
    const [slice, ...later] = this.#pending;
    if (!slice && this.#waiting.length === 0) this.#waiting = await this.#read();
    const jobs = slice ? [{ inputs: [slice] }] : this.#waiting;
    if (jobs.length === 0) return false;

    const now = Date.now();
    const run = await this.cache.with((state) => this.#run(jobs, state, now));
    const taken: Job[] = slice ? jobs : this.#waiting.splice(0, run.effects.length);
    const all = run.effects.flat();
    this.#pending = [
      ...run.rest,
      ...later,
      ...all.flatMap(({ deferred }) => deferred.map((work): Input => ({ kind: "resume", deferred: work }))),
    ];
    this.applied = taken.at(-1)?.item?.seq ?? this.applied;
    const slots = [...run.slots.values()].map(({ pipeline, slot, packed }) =>
      this.cache.writeFor(pipeline, slot, packed),
    );
    await this.commit(slots, all);

    for (const effects of all) this.client.applied(effects);
    for (const [index, { caller }] of taken.entries()) {
      const reply = run.effects[index]?.find((effects) => effects.reply)?.reply;
      if (caller)
        this.shared.link.tell(`outcome.${caller.node}`, JSON.stringify({ job: caller.job, reply } satisfies Outcome));
    }
    await this.shared.inbox.removeUpTo(taken.flatMap(({ item }) => item ?? []));
    return true;
  }

  async commit(slots: SlotWrite[], all: Effects[] = []): Promise<void> {
    const outputs = await this.shared.outputsOf(all, `commit ${this.last.seq}`);
    const pending = await Promise.all(this.#pending.map((input) => this.shared.records.input(input)));
    await this.#decide({ ...outputs, applied: this.applied, pending, slots });
    for (const { pipeline, over } of slots) if (over.seq === 0) this.grown.add(pipeline);
    const written = await inGroups(slots.map((write) => () => this.cache.write(write)));
    if (written.includes(false)) throw new StoreError("another node has changed the state");
    await this.shared.publish(outputs);
  }

  /** Notes that the last commit is carried out, so that no later leader sends its messages again. */
  async finish(): Promise<void> {
    if (this.#isFinished || this.#pending.length > 0) return;
    await this.#decide(idle(this.applied));
    this.#isFinished = true;
  }

  async #decide(commit: Commit): Promise<void> {
    const written = await this.shared.state.put(KEY, JSON.stringify(commit), { expect: this.last.seq });
    if (!written) throw new StoreError("another node has taken the lead");
    await this.shared.state.release(this.last);
    [this.last, this.#isFinished] = [written, false];
  }

  async #read(): Promise<Job[]> {
    const jobs: Job[] = [];
    for (const item of await this.reader.read()) {
      const record: JobRecord = JSON.parse(item.text);
      jobs.push({
        ...record,
        item,
        inputs: await Promise.all(record.inputs.map((input) => this.shared.records.inputOf(input))),
      });
    }
    return jobs;
  }

  /** Pure. It ends after a job that leaves deferred work, since that has to come before the next. */
  #run(jobs: Job[], stored: StateReader, now: number): Run {
    const run: Run = { effects: [], rest: [], slots: new Map() };
    const behind = new Set(
      this.#pending.slice(1).flatMap((input) => (input.kind === "resume" ? input.deferred.pipeline : [])),
    );
    const state: StateReader = {
      get: (pipeline, slot) => (run.slots.get(`${pipeline}\n${slot}`) ?? { value: stored.get(pipeline, slot) }).value,
      slots(pipeline) {
        const changed = [...run.slots.values()]
          .filter((change) => change.pipeline === pipeline)
          .map(({ slot }) => slot);
        return [...new Set([...stored.slots(pipeline), ...changed])]
          .filter((slot) => state.get(pipeline, slot) !== undefined)
          .sort();
      },
      isBehind: (pipeline) => behind.has(pipeline),
    };
    const change = (next: Omit<StateChange, "value" | "packed">): void => {
      // A write has to know the entry that it replaces.
      stored.get(next.pipeline, next.slot);
      run.slots.set(`${next.pipeline}\n${next.slot}`, next);
    };
    for (const { inputs, reset } of jobs) {
      if (reset)
        for (const slot of reset.slot ? [reset.slot] : state.slots(reset.pipeline))
          change({ pipeline: reset.pipeline, slot });
      const all = inputs.map((input) => {
        const effects = this.client.apply(input, state, now);
        effects.state.forEach(change);
        if (input.kind === "resume" && effects.resumeFrom !== undefined) {
          run.rest.push({ ...input, deferred: { ...input.deferred, from: effects.resumeFrom } });
          behind.add(input.deferred.pipeline);
        }
        for (const { pipeline } of effects.deferred) behind.add(pipeline);
        return effects;
      });
      run.effects.push(all);
      if (behind.size > 0) break;
    }
    return run;
  }
}

function idle(applied: number): Commit {
  return { applied, pending: [], slots: [], messages: [], letters: [] };
}
