/** What the offline page asks of the world in its terrain's worker, over a channel of their own. */

import { KarstError, type Operation, type Problem, problemOf } from "karst";

export interface WorldCalls {
  ops(ops: Operation | Operation[]): Promise<number>;
  undo(): Promise<number>;
  redo(): Promise<number>;
  save(): Promise<Uint8Array>;
}

interface Call {
  id: number;
  name: keyof WorldCalls;
  values: unknown[];
}

interface Answer {
  id: number;
  result?: unknown;
  problem?: Problem;
}

const channelOf = (world: string): BroadcastChannel => new BroadcastChannel(`karst ${world}`);

export function answerCalls(world: string, calls: WorldCalls): void {
  const channel = channelOf(world);
  channel.onmessage = async ({ data: { id, name, values } }: MessageEvent<Call>) => {
    try {
      channel.postMessage({ id, result: await Reflect.apply(calls[name], calls, values) });
    } catch (error) {
      channel.postMessage({ id, problem: problemOf(error) });
    }
  };
}

export function callWorld<Name extends keyof WorldCalls>(
  world: string,
  name: Name,
  ...values: Parameters<WorldCalls[Name]>
): ReturnType<WorldCalls[Name]> {
  const [channel, id] = [channelOf(world), Math.random()];
  channel.postMessage({ id, name, values });
  return new Promise((resolve, reject) => {
    channel.onmessage = ({ data }: MessageEvent<Answer>) => {
      if (data.id !== id) return;
      channel.close();
      if (data.problem) reject(new KarstError(data.problem));
      else resolve(data.result as never);
    };
  }) as ReturnType<WorldCalls[Name]>;
}
